import { type WireField, WireMessage, writeFields } from "./_wire/protobuf.ts";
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

/** In the order of their numbers. */
export const SERVING_STATUSES: readonly ServingStatus[] = [
  "UNKNOWN",
  "SERVING",
  "NOT_SERVING",
  "SERVICE_UNKNOWN",
];

const codecs: Omit<HealthMethod<never>, "kind"> = {
  request: {
    format: "proto",
    serialize: ({ service = "" }) => writeFields([1, service]),
    deserialize: (bytes) => ({ service: new WireMessage(bytes).text(1) }),
  },
  response: {
    format: "proto",
    serialize: ({ status }) =>
      writeFields([1, SERVING_STATUSES.indexOf(status)]),
    deserialize: (bytes) => ({
      status: SERVING_STATUSES[new WireMessage(bytes).integer(1)] ?? "UNKNOWN",
    }),
  },
};

/** The standard `grpc.health.v1.Health`, for `createClient`. */
export const HealthService: Service<{
  check: HealthMethod<"unary">;
  watch: HealthMethod<"server-streaming">;
}> = defineService("grpc.health.v1.Health", {
  check: { name: "Check", kind: "unary", ...codecs },
  watch: { name: "Watch", kind: "server-streaming", ...codecs },
}, { descriptors: [describe()] });

/** The `FileDescriptorProto`, by the field numbers of `descriptor.proto`. */
function describe(): Uint8Array {
  const STRING = 9, ENUM = 14, OPTIONAL = 1;
  const request = ".grpc.health.v1.HealthCheckRequest";
  const response = ".grpc.health.v1.HealthCheckResponse";
  const named = (number: number, name: string, ...rest: WireField[]) =>
    [number, writeFields([1, name], ...rest)] as const;
  const onlyField = (name: string, ...type: WireField[]) =>
    named(2, name, [3, 1], [4, OPTIONAL], ...type, [10, name]);
  const values = SERVING_STATUSES.map((name, n) => named(2, name, [2, n]));
  return writeFields(
    [1, "grpc/health/v1/health.proto"],
    [2, "grpc.health.v1"],
    named(4, "HealthCheckRequest", onlyField("service", [5, STRING])),
    named(
      4,
      "HealthCheckResponse",
      onlyField("status", [5, ENUM], [6, `${response}.ServingStatus`]),
      named(4, "ServingStatus", ...values),
    ),
    named(
      6,
      "Health",
      named(2, "Check", [2, request], [3, response]),
      named(2, "Watch", [2, request], [3, response], [6, 1]),
    ),
    [12, "proto3"],
  );
}
