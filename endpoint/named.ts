import type { Connection } from "../_internal/connection.ts";
import { inspect } from "../_runtime/host.ts";
import { checkEndpoint } from "./_support.ts";
import type {
  BindOptions,
  ConnectOptions,
  Endpoint,
  Listener,
} from "./endpoint.ts";

/** Endpoints, listeners or connections by name, in the order given. */
export class Named<T> implements Iterable<[string, T]>, AsyncDisposable {
  readonly #values: ReadonlyMap<string, T>;

  /** Collects pairs of name and value. {@linkcode named} is the short way. */
  constructor(entries: Iterable<readonly [string, T]>) {
    this.#values = new Map(entries);
  }

  /** How many names there are. */
  get size(): number {
    return this.#values.size;
  }

  /** The value of that name, or `undefined`. */
  get(name: string): T | undefined {
    return this.#values.get(name);
  }

  /** Gives each name with its value. */
  [Symbol.iterator](): IterableIterator<[string, T]> {
    return this.#values.entries();
  }

  /**
   * Binds every endpoint, or none: a failure closes those already bound. The
   * options may be a function of the name.
   */
  bound(
    this: Named<Endpoint>,
    options?: BindOptions | ((name: string) => BindOptions),
  ): Promise<Named<Listener>> {
    return openAll(
      this,
      async (name, endpoint) =>
        endpoint.bind(
          typeof options === "function" ? await options(name) : options,
        ),
    );
  }

  /**
   * Connects to every endpoint, or none: a failure closes those already open.
   * The options may be a function of the name.
   */
  connected(
    this: Named<Endpoint>,
    options?: ConnectOptions | ((name: string) => ConnectOptions),
  ): Promise<Named<Connection>> {
    return openAll(
      this,
      async (name, endpoint) =>
        endpoint.connect(
          typeof options === "function" ? await options(name) : options,
        ),
    );
  }

  /** Closes every listener or connection. Endpoints hold nothing to close. */
  close(): void {
    for (const value of this.#values.values()) {
      (value as { close?(): void } | undefined)?.close?.();
    }
  }

  /** Closes, at the end of an `await using` block. */
  [Symbol.asyncDispose](): Promise<void> {
    this.close();
    return Promise.resolve();
  }

  /** Such as `named(web: tcp://127.0.0.1:80)`. */
  toString(): string {
    const parts = Array.from(this, ([name, value]) => `${name}: ${value}`);
    return `named(${parts.join(", ")})`;
  }

  /** Shows the contents in the console. */
  [Symbol.for("Deno.customInspect")](): string {
    return `Named ${inspect(Object.fromEntries(this))}`;
  }
}

/**
 * Endpoints by name, to open and close as one.
 *
 * @throws {TypeError} If a value is not an endpoint.
 *
 * @example
 * ```ts
 * import { memory, named, tcp } from "@tercel/net/endpoint";
 * import { assertEquals } from "@std/assert";
 *
 * const endpoints = named({ web: tcp("127.0.0.1", 0), test: memory() });
 * await using listeners = await endpoints.bound();
 * assertEquals(listeners.get("web")?.addr.transport, "tcp");
 * assertEquals(listeners.get("admin"), undefined);
 * ```
 */
export function named(
  endpoints: Readonly<Record<string, Endpoint>>,
): Named<Endpoint> {
  const entries = Object.entries(endpoints);
  for (const [name, endpoint] of entries) checkEndpoint(endpoint, `"${name}"`);
  return new Named(entries);
}

async function openAll<T>(
  endpoints: Named<Endpoint>,
  open: (name: string, endpoint: Endpoint) => Promise<T>,
): Promise<Named<T>> {
  const opened: [string, T][] = [];
  try {
    for (const [name, endpoint] of endpoints) {
      opened.push([name, await open(name, endpoint)]);
    }
  } catch (error) {
    new Named(opened).close();
    throw error;
  }
  return new Named(opened);
}
