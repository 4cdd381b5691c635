/**
 * Server reflection. Field numbers are those of
 * `grpc/reflection/v1/reflection.proto`, which v1alpha shares.
 *
 * @module
 */
import { DescriptorIndex, type ProtoFile } from "./descriptors.ts";
import {
  checkSmall,
  type WireField,
  WireMessage,
  writeFields,
} from "../_wire/protobuf.ts";
import { bytesCodec, type Codec } from "../codec.ts";
import { implement, type ServiceImplementation } from "../implement.ts";
import { defineService } from "../service.ts";
import { Status } from "../status.ts";

const Ask = {
  FILE_BY_NAME: 3,
  FILE_BY_SYMBOL: 4,
  FILE_BY_EXTENSION: 5,
  EXTENSION_NUMBERS: 6,
  SERVICES: 7,
} as const;
const Answer = { FILES: 4, NUMBERS: 5, SERVICES: 6, ERROR: 7 } as const;

interface Question {
  readonly bytes: Uint8Array;
  readonly host: string;
  readonly ask: number | undefined;
  /** The file, symbol or message that it is about. */
  readonly name: string;
  /** The number of an extension. */
  readonly number: number;
}

const questions: Codec<Question> = {
  format: "proto",
  serialize: ({ bytes }) => bytes,
  deserialize(bytes) {
    const request = new WireMessage(checkSmall(bytes));
    const host = request.text(1);
    const ask = Object.values(Ask).find((field) => request.bytes(field));
    if (ask !== Ask.FILE_BY_EXTENSION) {
      return { bytes, host, ask, name: request.text(ask ?? 0), number: 0 };
    }
    const inner = new WireMessage(request.bytes(ask)!);
    return { bytes, host, ask, name: inner.text(1), number: inner.integer(2) };
  },
};

/** Both versions of the reflection service, describing these services. */
export function reflect(
  implementations: readonly ServiceImplementation[],
): ServiceImplementation[] {
  const services = implementations.map(({ service }) => service);
  const names = [...new Set(services.map(({ name }) => name))].sort();
  const index = new DescriptorIndex();
  for (const { descriptors } of services) {
    for (const bytes of descriptors) index.add(bytes);
  }
  return ["v1", "v1alpha"].map((version) =>
    implement(
      defineService(`grpc.reflection.${version}.ServerReflection`, {
        ServerReflectionInfo: {
          kind: "bidi",
          request: questions,
          response: bytesCodec,
        },
      }),
      {
        async *ServerReflectionInfo(asked) {
          const sent = new Set<ProtoFile>();
          for await (const question of asked) {
            yield writeFields(
              [1, question.host],
              [2, question.bytes],
              answer(question, names, index, sent),
            );
          }
        },
      },
    )
  );
}

function answer(
  { ask, name, number }: Question,
  services: readonly string[],
  index: DescriptorIndex,
  sent: Set<ProtoFile>,
): WireField {
  const list = (field: number, values: WireField[1][]) =>
    values.map((value): WireField => [field, value]);
  const error = (code: Status, message: string): WireField => [
    Answer.ERROR,
    writeFields([1, code], [2, message]),
  ];
  const missing = () => error(Status.NOT_FOUND, `Cannot find ${name}`);
  const files = (file: ProtoFile | undefined): WireField => {
    if (file === undefined) return missing();
    // The protocol lets us leave out imports that this stream was already sent.
    const news = index.withImports(file)
      .filter((each) => each === file || !sent.has(each));
    for (const each of news) sent.add(each);
    const all = list(1, news.map(({ bytes }) => bytes));
    return [Answer.FILES, writeFields(...all)];
  };
  switch (ask) {
    case Ask.FILE_BY_NAME:
      return files(index.files.get(name));
    case Ask.FILE_BY_SYMBOL:
      return files(index.symbols.get(name));
    case Ask.FILE_BY_EXTENSION:
      return files(index.extensions.get(name)?.get(number));
    case Ask.EXTENSION_NUMBERS: {
      if (!index.symbols.has(name)) return missing();
      const numbers = [...index.extensions.get(name)?.keys() ?? []];
      return [Answer.NUMBERS, writeFields([1, name], ...list(2, numbers))];
    }
    case Ask.SERVICES: {
      const entries = services.map((service) => writeFields([1, service]));
      return [Answer.SERVICES, writeFields(...list(1, entries))];
    }
    default:
      return error(Status.INVALID_ARGUMENT, "Cannot answer: nothing was asked");
  }
}
