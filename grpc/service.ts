import { formatMethodPath } from "./call_head.ts";
import type { Codec } from "./codec.ts";

/** Which sides of a call send a stream rather than one message. */
export type CallKind =
  | "unary"
  | "server-streaming"
  | "client-streaming"
  | "bidi";

/** What {@linkcode defineService} takes for each method. */
export interface MethodDefinition {
  /** Which sides stream. */
  readonly kind: CallKind;
  /** For the caller's messages. */
  readonly request: Codec<unknown, never>;
  /** For the server's messages. */
  readonly response: Codec<unknown, never>;
  /** The name on the wire. Default: the method's key. */
  readonly name?: string;
  /**
   * As protobuf's `idempotency_level`. A unary method with `"no-side-effects"`
   * can also be called with a Connect GET. Default: nothing is promised.
   */
  readonly idempotency?: "no-side-effects" | "idempotent" | undefined;
}

/** Methods by the names that code uses for them. */
export type MethodDefinitions = Readonly<Record<string, MethodDefinition>>;

/** A method of a service. */
export interface Method extends MethodDefinition {
  /** The full name of its service. */
  readonly service: string;
  /** Its name on the wire. */
  readonly name: string;
  /** Such as `/demo.Echo/Say`. */
  readonly path: string;
}

/** What a server implements and a client calls. */
export interface Service<
  Methods extends MethodDefinitions = MethodDefinitions,
> {
  /** The full name, such as `demo.Echo`. */
  readonly name: string;
  /** Its methods. */
  readonly methods: { readonly [Key in keyof Methods]: Methods[Key] & Method };
  /** Serialised `FileDescriptorProto`s, for reflection. */
  readonly descriptors: readonly Uint8Array[];
}

/** Options of {@linkcode defineService}. */
export interface ServiceOptions {
  /**
   * For reflection: the serialised `FileDescriptorProto` of the service's file,
   * and of all that it imports. Default: none.
   */
  descriptors?: readonly Uint8Array[];
}

/** The type of the messages that a codec deserializes. */
export type Received<C> = C extends Codec<infer Message, never> ? Message
  : never;

/** The type of the messages that a codec serializes. */
export type Sent<C> = C extends Codec<unknown, infer Init> ? Init : never;

/** Messages to send. Each is taken only when there is room for it. */
export type MessageSource<Message> = AsyncIterable<Message> | Iterable<Message>;

const KINDS = ["unary", "server-streaming", "client-streaming", "bidi"];
const IDEMPOTENCIES = ["no-side-effects", "idempotent"];

/**
 * Describes a service.
 *
 * ```ts
 * import { assertEquals } from "@std/assert";
 * import { bytesCodec, defineService } from "@tercel/net/grpc";
 *
 * const Echo = defineService("demo.Echo", {
 *   Say: { kind: "unary", request: bytesCodec, response: bytesCodec },
 * });
 * assertEquals(Echo.methods.Say.path, "/demo.Echo/Say");
 * ```
 *
 * @throws {TypeError} If a name, kind, codec or idempotency is not valid.
 */
export function defineService<const Methods extends MethodDefinitions>(
  name: string,
  methods: Methods,
  options?: ServiceOptions,
): Service<Methods> {
  const entries = Object.entries(methods).map(([key, definition]) => [
    key,
    defineMethod(name, definition.name ?? key, definition),
  ]);
  return {
    name,
    methods: Object.fromEntries(entries),
    descriptors: options?.descriptors ?? [],
  };
}

/** Checks and completes one definition. */
export function defineMethod(
  service: string,
  name: string,
  { kind, request, response, idempotency }: MethodDefinition,
): Method {
  const path = formatMethodPath(service, name);
  if (!KINDS.includes(kind)) {
    throw new TypeError(
      `Cannot define ${path}: its kind must be one of ${KINDS.join(", ")}`,
    );
  }
  if (!isCodec(request) || !isCodec(response)) {
    throw new TypeError(
      `Cannot define ${path}: request and response must each be a codec`,
    );
  }
  const method = { service, name, path, kind, request, response };
  if (idempotency === undefined) return method;
  if (IDEMPOTENCIES.includes(idempotency)) return { ...method, idempotency };
  throw new TypeError(
    `Cannot define ${path}: its idempotency must be ${
      IDEMPOTENCIES.join(" or ")
    }`,
  );
}

function isCodec(codec: Partial<Codec<unknown, never>> | undefined): boolean {
  return typeof codec?.serialize === "function" &&
    typeof codec.deserialize === "function";
}

/** Whether the caller sends a stream. */
export function streamsRequests({ kind }: MethodDefinition): boolean {
  return kind === "client-streaming" || kind === "bidi";
}

/** Whether the server sends a stream. */
export function streamsResponses({ kind }: MethodDefinition): boolean {
  return kind === "server-streaming" || kind === "bidi";
}

/** Catches a generated descriptor that is passed in place of a service. */
export function checkService(
  service: Pick<Service, "descriptors">,
  verb: string,
): void {
  if (Array.isArray(service?.descriptors)) return;
  throw new TypeError(
    `Cannot ${verb} the service: pass what defineService(), protobufService() or tsProtoService() gives`,
  );
}
