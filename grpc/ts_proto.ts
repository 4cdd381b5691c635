/**
 * Services and messages that ts-proto generated with the option
 * `outputServices=generic-definitions`. This module imports no package: the
 * generated code brings its own.
 *
 * ```ts ignore
 * import { grpcHandler, implement } from "@tercel/net/grpc";
 * import { tsProtoService } from "@tercel/net/grpc/ts-proto";
 * import { GreeterDefinition } from "./greeter.ts";
 *
 * const greeter = implement(tsProtoService(GreeterDefinition), {
 *   sayHello: ({ name }) => ({ text: `Hello, ${name}!` }),
 * });
 * export default { fetch: grpcHandler([greeter]) };
 * ```
 *
 * @module
 */
import { decodeJsonObject, encodeText } from "./_wire/json.ts";
import type { Codec } from "./codec.ts";
import {
  type CallKind,
  defineService,
  type MethodDefinition,
  type Service,
  type ServiceOptions,
} from "./service.ts";

/** The functions that ts-proto generates for a message. */
export interface TsProtoType {
  /** Starts writing a message. */
  encode(message: never): { finish(): Uint8Array };
  /** Reads a message. */
  decode(bytes: Uint8Array): unknown;
  /** Absent with `outputPartialMethods=false`. Messages must then be whole. */
  fromPartial?(partial: never): unknown;
  /** Absent with `outputJsonMethods=false`. Calls in JSON are then refused. */
  fromJSON?(json: unknown): unknown;
  /** The inverse of `fromJSON`. */
  toJSON?(message: never): unknown;
}

/** A method of a generated definition. */
export interface TsProtoMethod {
  /** Its name on the wire. */
  readonly name: string;
  /** The caller's message. */
  readonly requestType: TsProtoType;
  /** Whether the caller sends a stream. */
  readonly requestStream: boolean;
  /** The server's message. */
  readonly responseType: TsProtoType;
  /** Whether the server sends a stream. */
  readonly responseStream: boolean;
  /** Its options in the `.proto`, of which `idempotencyLevel` is used. */
  readonly options?: object;
}

/** A generated definition, such as `GreeterDefinition`. */
export interface TsProtoDefinition {
  /** Such as `demo.v1.Greeter`. */
  readonly fullName: string;
  /** Its methods, under their names in lower camel case. */
  readonly methods: Readonly<Record<string, TsProtoMethod>>;
}

/** Receives whole messages, and sends ones that may leave fields out. */
export type TsProtoCodec<Type extends TsProtoType> = Codec<
  ReturnType<Type["decode"]>,
  Type extends { fromPartial(partial: never): unknown }
    ? TsProtoPartial<ReturnType<Type["decode"]>>
    : ReturnType<Type["decode"]>
>;

/** A message in which every field is optional, at any depth. */
export type TsProtoPartial<Message> = Message extends
  Date | Uint8Array | string | number | bigint | boolean | null | undefined
  ? Message
  : Message extends Map<infer Key, infer Value>
    ? Map<Key, TsProtoPartial<Value>>
  : Message extends readonly (infer Item)[] ? readonly TsProtoPartial<Item>[]
  :
    & { [Key in keyof Message]?: TsProtoPartial<Message[Key]> }
    & (Message extends { $case: infer Case } ? { $case: Case } : unknown);

/** The methods of a generated definition, as `defineService` takes them. */
export type TsProtoMethods<Methods extends TsProtoDefinition["methods"]> = {
  readonly [Key in keyof Methods]: {
    readonly kind: Methods[Key]["requestStream"] extends true
      ? Methods[Key]["responseStream"] extends true ? "bidi"
      : "client-streaming"
      : Methods[Key]["responseStream"] extends true ? "server-streaming"
      : "unary";
    readonly request: TsProtoCodec<Methods[Key]["requestType"]>;
    readonly response: TsProtoCodec<Methods[Key]["responseType"]>;
  };
};

const IDEMPOTENCIES: Record<string, MethodDefinition["idempotency"]> = {
  NO_SIDE_EFFECTS: "no-side-effects",
  IDEMPOTENT: "idempotent",
};

/**
 * A generated service, for `implement` and `createClient`. Reflection lists it,
 * and describes it only if it is given `descriptors`.
 *
 * @throws {TypeError} If it is not a generic definition of ts-proto's.
 */
export function tsProtoService<Definition extends TsProtoDefinition>(
  definition: Definition,
  options?: ServiceOptions,
): Service<TsProtoMethods<Definition["methods"]>> {
  if (typeof definition?.fullName !== "string" || !definition.methods) {
    throw new TypeError(
      "Cannot use the service: pass the <Name>Definition that ts-proto generates with outputServices=generic-definitions",
    );
  }
  const methods = Object.entries(definition.methods).map(([key, method]) => {
    const { idempotencyLevel = "" }: { idempotencyLevel?: string } =
      method.options ?? {};
    return [key, {
      name: method.name,
      kind: kindOf(method),
      idempotency: IDEMPOTENCIES[idempotencyLevel],
      request: tsProtoCodec(method.requestType),
      response: tsProtoCodec(method.responseType),
    }];
  });
  const { fullName } = definition;
  return defineService(fullName, Object.fromEntries(methods), options);
}

/**
 * The binary codec for one generated message. Its `json` is the JSON one.
 *
 * @throws {TypeError} If the message was generated without `encode` and `decode`.
 */
export function tsProtoCodec<Type extends TsProtoType>(
  type: Type,
): TsProtoCodec<Type> {
  if (typeof type?.encode !== "function" || typeof type.decode !== "function") {
    throw new TypeError(
      "Cannot use the message type: it lacks encode or decode, so generate it with outputEncodeMethods=true",
    );
  }
  const complete = (message: unknown): never => {
    if (typeof message !== "object" || message === null) {
      throw new TypeError(`Cannot send ${message} as a protobuf message`);
    }
    return (type.fromPartial?.(message as never) ?? message) as never;
  };
  const codec: Codec<unknown> = {
    format: "proto",
    serialize: (message) => type.encode(complete(message)).finish(),
    deserialize: (bytes) => type.decode(bytes),
    json: type.fromJSON && type.toJSON && {
      format: "json",
      serialize: (message) =>
        encodeText(JSON.stringify(type.toJSON!(complete(message)))),
      // `fromJSON` alone would make an empty message of a number or an array.
      deserialize: (bytes) => type.fromJSON!(decodeJsonObject(bytes)),
    },
  };
  return codec as TsProtoCodec<Type>;
}

function kindOf({ requestStream, responseStream }: TsProtoMethod): CallKind {
  if (requestStream) return responseStream ? "bidi" : "client-streaming";
  return responseStream ? "server-streaming" : "unary";
}
