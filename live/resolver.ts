import { Buffer } from "node:buffer";
import { checkPositive } from "../_internal/checks.ts";
import { checkGuardedOptions } from "../_internal/guard_options.ts";
import { escapeHtml } from "./_attributes.ts";
import { toAttributes, toExactJson } from "./_data.ts";
import { isRecord, isViewId } from "./_protocol.ts";
import { Signer } from "./_signer.ts";
import { LiveError } from "./errors.ts";
import { toParts } from "./html.ts";
import { type Content, View, type ViewOptions } from "./view.ts";

/** A class that a resolver can build. */
export type ViewClass = new (data: never, options: ViewOptions) => View<object>;

/** Options of a {@linkcode Resolver}. */
export interface ResolverOptions {
  /**
   * At least 32 random bytes, the same on every server. Of several, the first
   * signs and all are accepted, which lets one be replaced.
   */
  secret: string | Uint8Array | readonly (string | Uint8Array)[];
  /** The classes that may be built, by the names that pages know them by. */
  views: Readonly<Record<string, ViewClass>>;
  /**
   * The most bytes of JSON in one view's class, id and data. Keep it below
   * three quarters of `maxMessageSize`, or the view cannot bind. Default 64 KiB.
   */
  maxDataSize?: number;
}

/** Markup, with a payload to sign between each two of its strings. */
export interface Draft {
  readonly strings: string[];
  readonly payloads: string[];
}

/** The two steps of `render`, rendering and signing, for use within `live/`. */
export let draft: (resolver: Resolver, content: Content) => Draft;
export let seal: (resolver: Resolver, draft: Draft) => Promise<string>;

/**
 * Renders views with their class, id and data signed, and builds them again
 * from that. It builds the classes that it was given, and no others.
 */
export class Resolver {
  static {
    draft = (resolver, content) => resolver.#draft(content);
    seal = (resolver, draft) => resolver.#seal(draft);
  }

  readonly #classes: Map<string, ViewClass>;
  readonly #names = new Map<unknown, string>();
  readonly #maxDataSize: number;
  readonly #signer: Signer;

  /**
   * Allows these views.
   *
   * @throws {TypeError} For a short secret, or a class that is no view.
   * @throws {RangeError} For a `maxDataSize` that is not above 0.
   */
  constructor(options: ResolverOptions) {
    checkGuardedOptions(options, {
      owner: "new Resolver()",
      guards: ["secret", "maxDataSize"],
      aliases: { key: "secret", keys: "secret", secretKey: "secret" },
    });
    const { secret, views, maxDataSize = 64 * 1024 } = options;
    if (typeof views !== "object" || views === null) {
      throw new TypeError(
        "Cannot use views: it must name the classes, such as { Counter }",
      );
    }
    this.#classes = new Map(Object.entries(views));
    for (const [name, type] of this.#classes) {
      if (!(type?.prototype instanceof View)) {
        throw new TypeError(`Cannot allow ${name}: it does not extend View`);
      }
      if (!this.#names.has(type)) this.#names.set(type, name);
    }
    this.#maxDataSize = checkPositive(maxDataSize, "maxDataSize");
    this.#signer = new Signer([secret].flat());
  }

  /**
   * The markup of a view, or of a template with views in it.
   *
   * @throws {LiveError} If a view's class is not allowed, or its data too large.
   * @throws {TypeError} If a view's data is not JSON, or its tag is no tag name.
   */
  async render(content: Content): Promise<string> {
    return await this.#seal(this.#draft(content));
  }

  /** Like `render`, as an HTML response that by default no shared cache keeps. */
  async respond(content: Content, init?: ResponseInit): Promise<Response> {
    const headers = new Headers(init?.headers);
    if (!headers.has("content-type")) {
      headers.set("content-type", "text/html; charset=utf-8");
    }
    if (!headers.has("cache-control")) {
      headers.set("cache-control", "private, no-cache");
    }
    const { status, statusText } = init ?? {};
    const body = await this.render(content);
    return new Response(body, { status, statusText, headers });
  }

  /**
   * Builds the view of a signed form, the value of `data-live-signed`.
   *
   * @throws {LiveError} If it is not valid, or its class is not allowed.
   */
  async resolve(signed: string): Promise<View<object>> {
    const [name, id, data] = parsePayload(await this.#signer.verify(signed));
    const type = this.#classes.get(name);
    const failure = `Cannot resolve view ${JSON.stringify(name)}`;
    if (type === undefined) {
      const message = `${failure}: it is not allowed`;
      throw new LiveError("unknown-view", message, { viewId: id });
    }
    try {
      const view = new type(data as never, { id });
      if (view.id === id) return view;
      throw new TypeError("The constructor must pass its options to super()");
    } catch (cause) {
      const message = `${failure}: its constructor failed`;
      throw new LiveError("view", message, { cause, viewId: id });
    }
  }

  /** Synchronous, so that the markup and the signed data show the same state. */
  #draft(content: Content, into: Draft = { strings: [""], payloads: [] }) {
    const write = (text: string) =>
      into.strings.push(into.strings.pop() + text);
    for (const part of toParts(content)) {
      if (typeof part === "string") {
        write(part);
        continue;
      }
      const { id, tag, data } = part;
      const name = this.#nameOf(part);
      if (!/^[a-z][a-z\d-]*$/.test(tag)) {
        throw new TypeError(`Cannot render ${name}: its tag is no tag name`);
      }
      const inner = part.render();
      into.payloads.push(this.#payload(name, part));
      write(`<${tag} id="${escapeHtml(id)}"${toAttributes(data)}`);
      write(` data-live-view="${escapeHtml(name)}" data-live-signed="`);
      into.strings.push('">');
      this.#draft(inner, into);
      write(`</${tag}>`);
    }
    return into;
  }

  #nameOf({ constructor, id }: View<object>): string {
    const name = this.#names.get(constructor);
    if (name !== undefined) return name;
    const message =
      `Cannot render ${constructor.name}: it is not among the resolver's views`;
    throw new LiveError("unknown-view", message, { viewId: id });
  }

  #payload(name: string, { id, data }: View<object>): string {
    const payload = toExactJson([name, id, data]);
    if (Buffer.byteLength(payload) <= this.#maxDataSize) return payload;
    const message =
      `Cannot render ${name}: its data is larger than ${this.#maxDataSize} bytes`;
    throw new LiveError("limit", message, { viewId: id });
  }

  async #seal({ strings, payloads }: Draft): Promise<string> {
    const signed = payloads.map((payload) => this.#signer.sign(payload));
    return String.raw({ raw: strings }, ...await Promise.all(signed));
  }
}

/** Checked despite its signature, since another program may have signed it. */
function parsePayload(payload: string): [string, string, object] {
  let cause: unknown;
  try {
    const [name, id, data] = JSON.parse(payload) as unknown[];
    if (typeof name === "string" && isViewId(id) && isRecord(data)) {
      return [name, id, data];
    }
  } catch (error) {
    cause = error;
  }
  const message = "Cannot resolve view: its signed form is malformed";
  throw new LiveError("signature", message, { cause });
}
