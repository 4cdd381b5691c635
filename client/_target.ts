import { quote } from "../_internal/quote.ts";
import { urlCredentials } from "../http/internal.ts";

/** An `http:` or `https:` URL, in the parts that a request needs. */
export interface Target {
  /** The whole, without credentials or fragment. */
  readonly href: string;
  readonly origin: string;
  readonly scheme: "http" | "https";
  readonly authority: string;
  readonly path: string;
  /** The URL's user and password, as the value of an authorization field. */
  readonly credentials: string | undefined;
}

/** @throws {TypeError} If it is no URL, or not one of HTTP. */
export function parseTarget(input: string | URL, base?: string): Target {
  const url = parseUrl(input, base);
  let { href } = url;
  const scheme = href.startsWith("http:")
    ? "http"
    : href.startsWith("https:")
    ? "https"
    : undefined;
  if (scheme === undefined) {
    throw new TypeError(
      `Cannot use a ${url.protocol} URL: it must start with http:// or https://`,
    );
  }
  const credentials = href.includes("@") ? urlCredentials(url) : undefined;
  if (credentials !== undefined) {
    url.username = url.password = "";
    href = url.href;
  }
  // Slicing is faster than the getters, and keeps a "?" with nothing after it.
  const fragment = href.indexOf("#");
  if (fragment !== -1) href = href.slice(0, fragment);
  const start = scheme.length + "://".length;
  const end = href.indexOf("/", start);
  return {
    href,
    origin: href.slice(0, end),
    scheme,
    authority: href.slice(start, end),
    path: href.slice(end),
    credentials,
  };
}

function parseUrl(input: string | URL, base: string | undefined): URL {
  try {
    return new URL(input, base);
  } catch {
    // The runtime's own message would show a password.
    throw new TypeError(
      `Invalid URL ${
        quote(`${input}`.replace(/[^/]*@/, "…@").replace(/\?.*/s, "?…"))
      }: it must be absolute, such as "https://example.com/path"`,
    );
  }
}

/** The URL's port, or the default one of its scheme. */
export function portOf(url: URL): number {
  const secure = url.protocol === "https:" || url.protocol === "wss:";
  return Number(url.port || (secure ? 443 : 80));
}
