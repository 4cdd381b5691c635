import type { ServerCall } from "./server_call.ts";
import {
  checkService,
  type MessageSource,
  type Method,
  type MethodDefinition,
  type MethodDefinitions,
  type Received,
  type Sent,
  type Service,
} from "./service.ts";

/** The function that serves a method. Streams of requests and responses are iterables. */
export type MethodHandler<M extends MethodDefinition> = (
  input: M["kind"] extends "unary" | "server-streaming" ? Received<M["request"]>
    : AsyncIterable<Received<M["request"]>>,
  call: ServerCall,
) => M["kind"] extends "unary" | "client-streaming"
  ? Sent<M["response"]> | PromiseLike<Sent<M["response"]>>
  :
    | MessageSource<Sent<M["response"]>>
    | PromiseLike<MessageSource<Sent<M["response"]>>>;

/** Handlers for a service's methods. One left out answers UNIMPLEMENTED. */
export type ServiceHandlers<Methods extends MethodDefinitions> = {
  readonly [Key in keyof Methods]?: MethodHandler<Methods[Key]>;
};

/** A method with its handler. */
export interface Route {
  /** The method. */
  readonly method: Method;
  /** What serves it. */
  readonly handler: (input: unknown, call: ServerCall) => unknown;
}

/** A service with its handlers, ready for `grpcHandler`. */
export interface ServiceImplementation {
  /** The definition. */
  readonly service: Service;
  /** The methods that have a handler. */
  readonly routes: readonly Route[];
}

/**
 * Joins a service to its handlers: an object, or an instance of a class.
 *
 * @throws {TypeError} If it is not a service, or a handler is not a function.
 */
export function implement<Methods extends MethodDefinitions>(
  service: Service<Methods>,
  handlers: NoInfer<ServiceHandlers<Methods>>,
): ServiceImplementation {
  checkService(service, "implement");
  const { name, methods } = service as Service;
  const given = handlers as Record<string, unknown>;
  const routes: Route[] = [];
  for (const [key, method] of Object.entries(methods)) {
    const handler = given[key];
    // A method may share its name with something that all objects inherit.
    if (handler === undefined || handler === Reflect.get({}, key)) continue;
    if (typeof handler !== "function") {
      throw new TypeError(`Cannot implement ${name}: ${key} is not a function`);
    }
    routes.push({ method, handler: handler.bind(handlers) });
  }
  return { service: service as Service, routes };
}
