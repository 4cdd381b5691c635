import { concat, EMPTY } from "../_internal/bytes.ts";
import {
  decodeJsonObject,
  encodeText,
  isObject,
  MalformedMessage,
} from "./_wire/json.ts";
import {
  checkSmall,
  type WireField,
  WireMessage,
  writeFields,
} from "./_wire/protobuf.ts";
import type { Codec } from "./codec.ts";
import { defineService, type Service } from "./service.ts";

/** What a health check answers. Only a watch says `SERVICE_UNKNOWN`. */
export type ServingStatus =
  | "UNKNOWN"
  | "SERVING"
  | "NOT_SERVING"
  | "SERVICE_UNKNOWN";

/** A method of the health service. */
export interface HealthMethod<Kind> {
  /** Which sides stream. */
  readonly kind: Kind;
  /** Names a service, or with none the whole server. */
  readonly request: Codec<{ service: string }, { service?: string }>;
  /** Its status. */
  readonly response: Codec<{ status: ServingStatus }>;
}

/** The method that lists every service's status. */
export interface HealthListMethod {
  /** Neither side streams. */
  readonly kind: "unary";
  /** An empty message. */
  readonly request: Codec<Record<string, never>>;
  /** The statuses by service name, with `""` for the whole server. */
  readonly response: Codec<
    { statuses: Record<string, { status: ServingStatus }> }
  >;
}

/** In the order of their numbers. */
export const SERVING_STATUSES: readonly ServingStatus[] = [
  "UNKNOWN",
  "SERVING",
  "NOT_SERVING",
  "SERVICE_UNKNOWN",
];

type Answer = { status: ServingStatus };

const question = withJson<{ service: string }, { service?: string }>({
  serialize: ({ service = "" }) => writeFields([1, service]),
  deserialize: (bytes) => ({ service: new WireMessage(bytes).text(1) }),
}, ({ service }) => {
  if (typeof (service ??= "") === "string") return { service: `${service}` };
  throw new MalformedMessage("its service must be a string");
});

const answer = withJson<Answer>({
  serialize: ({ status }) => writeFields([1, SERVING_STATUSES.indexOf(status)]),
  deserialize: (bytes) => toAnswer(new WireMessage(bytes).integer(1)),
}, ({ status }) => toAnswer(status));

const listQuestion = withJson<Record<string, never>>(
  { serialize: () => EMPTY, deserialize: () => ({}) },
  () => ({}),
);

/** On the wire a map is a list of entries, each with a key and a value. */
const listAnswer = withJson<{ statuses: Record<string, Answer> }>({
  serialize: ({ statuses }) =>
    concat(
      Object.entries(statuses).map(([name, value]) =>
        writeFields([1, writeFields([1, name], [2, answer.serialize(value)])])
      ),
    ),
  deserialize: (bytes) => ({
    statuses: Object.fromEntries(
      new WireMessage(bytes).messages(1).map((
        entry,
      ) => [entry.text(1), answer.deserialize(entry.bytes(2) ?? EMPTY)]),
    ),
  }),
}, ({ statuses }) => ({
  statuses: Object.fromEntries(
    Object.entries(isObject(statuses) ? statuses : {})
      .map((
        [name, value],
      ) => [name, toAnswer(isObject(value) && value.status)]),
  ),
}));

/** The standard `grpc.health.v1.Health`, for `createClient`. */
export const HealthService: Service<{
  check: HealthMethod<"unary">;
  list: HealthListMethod;
  watch: HealthMethod<"server-streaming">;
}> = defineService("grpc.health.v1.Health", {
  check: {
    name: "Check",
    kind: "unary",
    request: small(question),
    response: answer,
  },
  list: {
    name: "List",
    kind: "unary",
    request: small(listQuestion),
    response: listAnswer,
  },
  watch: {
    name: "Watch",
    kind: "server-streaming",
    request: small(question),
    response: answer,
  },
}, { descriptors: [describe()] });

/** A request's codec, which takes only small messages in either format. */
function small<Message, Init>(
  codec: Codec<Message, Init>,
): Codec<Message, Init> {
  return {
    ...codec,
    deserialize: (bytes) => codec.deserialize(checkSmall(bytes)),
    json: codec.json && small(codec.json),
  };
}

/** These messages look in code as they do in protobuf's JSON. */
function withJson<Message, Init = Message>(
  binary: Codec<Message, Init>,
  fromJson: (json: Record<string, unknown>) => Message,
): Codec<Message, Init> {
  return {
    ...binary,
    format: "proto",
    json: {
      format: "json",
      serialize: (message) => encodeText(JSON.stringify(message)),
      deserialize: (bytes) => fromJson(decodeJsonObject(bytes)),
    },
  };
}

/** A status by its name or its number. One that is new to us is `UNKNOWN`. */
function toAnswer(given: unknown): Answer {
  const status = SERVING_STATUSES
    .find((name, number) => given === name || given === number);
  return { status: status ?? "UNKNOWN" };
}

/** The `FileDescriptorProto`, by the field numbers of `descriptor.proto`. */
function describe(): Uint8Array {
  const STRING = 9, MESSAGE = 11, ENUM = 14, OPTIONAL = 1, REPEATED = 3;
  const request = ".grpc.health.v1.HealthCheckRequest";
  const response = ".grpc.health.v1.HealthCheckResponse";
  const listRequest = ".grpc.health.v1.HealthListRequest";
  const list = ".grpc.health.v1.HealthListResponse";
  const named = (number: number, name: string, ...rest: WireField[]) =>
    [number, writeFields([1, name], ...rest)] as const;
  const field = (
    name: string,
    number: number,
    label: number,
    ...type: WireField[]
  ) => named(2, name, [3, number], [4, label], ...type, [10, name]);
  const isMapEntry: WireField = [7, writeFields([7, 1])];
  const values = SERVING_STATUSES.map((name, n) => named(2, name, [2, n]));
  return writeFields(
    [1, "grpc/health/v1/health.proto"],
    [2, "grpc.health.v1"],
    named(4, "HealthCheckRequest", field("service", 1, OPTIONAL, [5, STRING])),
    named(
      4,
      "HealthCheckResponse",
      field("status", 1, OPTIONAL, [5, ENUM], [6, `${response}.ServingStatus`]),
      named(4, "ServingStatus", ...values),
    ),
    named(4, "HealthListRequest"),
    named(
      4,
      "HealthListResponse",
      field("statuses", 1, REPEATED, [5, MESSAGE], [
        6,
        `${list}.StatusesEntry`,
      ]),
      named(
        3,
        "StatusesEntry",
        field("key", 1, OPTIONAL, [5, STRING]),
        field("value", 2, OPTIONAL, [5, MESSAGE], [6, response]),
        isMapEntry,
      ),
    ),
    named(
      6,
      "Health",
      named(2, "Check", [2, request], [3, response]),
      named(2, "List", [2, listRequest], [3, list]),
      named(2, "Watch", [2, request], [3, response], [6, 1]),
    ),
    [12, "proto3"],
  );
}
