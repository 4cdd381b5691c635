import { WireMessage } from "../_wire/protobuf.ts";

/** A `.proto` file. */
export interface ProtoFile {
  readonly name: string;
  readonly imports: readonly string[];
  /** Its `FileDescriptorProto`. */
  readonly bytes: Uint8Array;
}

/**
 * Finds files by what they declare. Field numbers are those of
 * `google/protobuf/descriptor.proto`.
 */
export class DescriptorIndex {
  readonly files = new Map<string, ProtoFile>();
  readonly symbols = new Map<string, ProtoFile>();
  /** By the extended message's name, and then by field number. */
  readonly extensions = new Map<string, Map<number, ProtoFile>>();

  add(bytes: Uint8Array): void {
    const proto = new WireMessage(bytes);
    const file = { name: proto.text(1), imports: proto.texts(3), bytes };
    if (this.files.has(file.name)) return;
    this.files.set(file.name, file);
    const scope = proto.text(2);
    for (const each of proto.messages(4)) this.#addMessage(file, scope, each);
    for (const each of proto.messages(5)) this.#addEnum(file, scope, each);
    for (const each of proto.messages(7)) this.#addExtension(file, scope, each);
    for (const service of proto.messages(6)) {
      const name = this.#declare(file, scope, service);
      for (const method of service.messages(2)) {
        this.#declare(file, name, method);
      }
    }
  }

  /** A file, followed by all that it needs. */
  withImports(file: ProtoFile): ProtoFile[] {
    const all = new Set([file]);
    for (const { imports } of all) {
      for (const name of imports) {
        const imported = this.files.get(name);
        if (imported !== undefined) all.add(imported);
      }
    }
    return [...all];
  }

  #addMessage(file: ProtoFile, scope: string, proto: WireMessage): void {
    const name = this.#declare(file, scope, proto);
    for (const each of proto.messages(2)) this.#declare(file, name, each);
    for (const each of proto.messages(3)) this.#addMessage(file, name, each);
    for (const each of proto.messages(4)) this.#addEnum(file, name, each);
    for (const each of proto.messages(6)) this.#addExtension(file, name, each);
    for (const each of proto.messages(8)) this.#declare(file, name, each);
  }

  #addEnum(file: ProtoFile, scope: string, proto: WireMessage): void {
    this.#declare(file, scope, proto);
    // Values are their enum's siblings, as in C++.
    for (const value of proto.messages(2)) this.#declare(file, scope, value);
  }

  #addExtension(file: ProtoFile, scope: string, proto: WireMessage): void {
    this.#declare(file, scope, proto);
    const extended = proto.text(2).replace(/^\./, "");
    const numbers = this.extensions.get(extended) ?? new Map();
    this.extensions.set(extended, numbers.set(proto.integer(3), file));
  }

  #declare(file: ProtoFile, scope: string, proto: WireMessage): string {
    const name = scope === "" ? proto.text(1) : `${scope}.${proto.text(1)}`;
    this.symbols.set(name, file);
    return name;
  }
}
