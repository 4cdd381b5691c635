/**
 * What both programs under the Connect conformance runner share: its message
 * types, which the suite generates, and its framing of stdin and stdout.
 *
 * @module
 */
import {
  create,
  createFileRegistry,
  type DescMessage,
  fromBinary,
  toBinary,
} from "@bufbuild/protobuf";
import { FileDescriptorSetSchema } from "@bufbuild/protobuf/wkt";
import type { Metadata } from "@tercel/net/grpc";
import { protobufService } from "@tercel/net/grpc/protobuf";
import { concat } from "../../_internal/bytes.ts";
import { fromBase64 } from "../../grpc/_wire/base64.ts";
import { Parser, ParserStream } from "../../parser/mod.ts";

// deno-lint-ignore no-explicit-any
export type Message = any;

const PACKAGE = "connectrpc.conformance.v1";

export const registry = createFileRegistry(
  fromBinary(FileDescriptorSetSchema, Deno.readFileSync(Deno.args[0])),
);
export const schema = (name: string): DescMessage =>
  registry.getMessage(`${PACKAGE}.${name}`)!;
export const service: Message = protobufService(
  registry.getService(`${PACKAGE}.ConformanceService`)!,
);

export function readMessages(name: string): AsyncIterable<Message> {
  const message = Parser.uint(32).chain((length) =>
    Parser.bytes(length, (bytes) => fromBinary(schema(name), bytes.slice()))
  );
  return Deno.stdin.readable.pipeThrough(new ParserStream(message));
}

const output = Deno.stdout.writable.getWriter();

export function writeMessage(name: string, init: Message): Promise<void> {
  const bytes = toBinary(schema(name), create(schema(name), init));
  const prefix = new Uint8Array(4);
  new DataView(prefix.buffer).setUint32(0, bytes.length);
  return output.write(concat([prefix, bytes]));
}

export function toHeaderList(metadata: Metadata | undefined): Message[] {
  const names = new Set(metadata?.toFields().map(([name]) => name));
  return Array.from(names, (name) => ({ name, value: metadata!.getAll(name) }));
}

export function addHeaders(metadata: Metadata, list: Message[] = []): Metadata {
  for (const { name, value: values } of list) {
    for (const value of values) {
      const binary = /-bin$/i.test(name);
      metadata.append(name, binary ? fromBase64(value)! : value);
    }
  }
  return metadata;
}

export function pem(bytes: Uint8Array | undefined): string | undefined {
  return bytes?.length ? new TextDecoder().decode(bytes) : undefined;
}
