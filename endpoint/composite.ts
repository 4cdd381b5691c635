import { toError } from "../_internal/async.ts";
import type { Connection } from "../_internal/connection.ts";
import { SourceListener } from "./_listener.ts";
import { checkEndpoint } from "./_support.ts";
import type {
  BindOptions,
  ConnectOptions,
  Endpoint,
  Listener,
} from "./endpoint.ts";

/**
 * Several endpoints as one. Binding binds all, or none. Connecting tries them
 * in order, each for `connectTimeout`, and takes the first that works; if none
 * does, an `AggregateError` lists every cause.
 *
 * @throws {TypeError} If there is no argument, or one is not an endpoint.
 *
 * @example
 * ```ts
 * import { composite, memory } from "@tercel/net/endpoint";
 * import { assert } from "@std/assert";
 *
 * const [primary, standby] = [memory(), memory()];
 * await using listener = await standby.bind();
 * await using client = await composite(primary, standby).connect();
 * await using server = await listener.accept();
 * assert(server !== null);
 * ```
 */
export function composite(...endpoints: Endpoint[]): Endpoint {
  if (endpoints.length === 0) {
    throw new TypeError("Cannot make a composite of no endpoints");
  }
  endpoints.forEach((each, i) => checkEndpoint(each, `argument ${i + 1}`));
  return new CompositeEndpoint(endpoints);
}

class CompositeEndpoint implements Endpoint {
  readonly hostname: string | undefined;
  readonly endpoints: readonly Endpoint[];

  constructor(endpoints: readonly Endpoint[]) {
    const [{ hostname }] = endpoints;
    const shared = endpoints.every((each) => each.hostname === hostname);
    this.hostname = shared ? hostname : undefined;
    this.endpoints = endpoints;
  }

  async bind(options?: BindOptions): Promise<Listener> {
    const listeners: Listener[] = [];
    const close = () => listeners.forEach((listener) => listener.close());
    try {
      for (const endpoint of this.endpoints) {
        listeners.push(await endpoint.bind(options));
      }
    } catch (error) {
      close();
      throw error;
    }
    return new SourceListener({
      addrs: listeners.flatMap((listener) => listener.addrs),
      secure: listeners.every((listener) => listener.secure),
      sources: listeners.map((listener) => () => listener.accept()),
      handles: listeners,
      close,
    });
  }

  async connect(options: ConnectOptions = {}): Promise<Connection> {
    const causes: Error[] = [];
    for (const endpoint of this.endpoints) {
      try {
        return await endpoint.connect(options);
      } catch (error) {
        options.signal?.throwIfAborted();
        causes.push(toError(error));
      }
    }
    const list = causes.map((cause) => cause.message).join("; ");
    throw new AggregateError(causes, `No endpoint could be reached. ${list}`);
  }

  toString(): string {
    return `composite(${this.endpoints.join(", ")})`;
  }
}
