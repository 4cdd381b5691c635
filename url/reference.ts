import { quote } from "../_internal/quote.ts";
import { removeDots } from "./_dots.ts";
import { decodePercent, escapeMatches, unescapedOutside } from "./_percent.ts";
import { decodeQuery } from "./decode_query.ts";
import { encodeQuery } from "./encode_query.ts";
import { UrlError } from "./errors.ts";
import type { Query, QueryInit, QueryLimits, QueryOptions } from "./query.ts";
import { splitQueryKey } from "./query_key.ts";

/**
 * The parts of a reference, without their delimiters. `null` is an absent part,
 * which differs from an empty one. Escapes are kept, and what a part may not
 * hold is escaped.
 */
export interface ReferenceInit {
  /** Such as `https`. */
  scheme?: string | null;
  /** The host, with any user and port. */
  authority?: string | null;
  /** Pass a name that may hold `%` through `escapePath` first. */
  path?: string;
  /** Query text, or parameters to encode. */
  query?: string | QueryInit | null;
  /** What follows `#`. */
  fragment?: string | null;
}

// RFC 3986 appendix B, except that only a valid scheme counts as one.
const PARTS =
  /^(?:([a-z][a-z\d+.-]*):)?(?:\/\/([^/?#]*))?([^?#]*)(?:\?([^#]*))?(?:#(.*))?$/is;

const NOT_PATH = unescapedOutside("/");
const NOT_QUERY = unescapedOutside("/?[\\]");
const NOT_FRAGMENT = unescapedOutside("/?");

/**
 * A URL or a relative reference to one (RFC 3986 §4.1). Unlike `URL` it needs no
 * base and rewrites nothing that is valid. It never changes, and its parts are
 * in escaped form.
 *
 * @example
 * ```ts
 * import { Reference } from "@tercel/net/url";
 * import { assertEquals } from "@std/assert";
 *
 * const next = Reference.parse("../search?q=tea&page=1")
 *   .resolve("/shop/cart/")
 *   .merge({ page: 2 })
 *   .with({ fragment: "top hits" });
 * assertEquals(`${next}`, "/shop/search?q=tea&page=2#top%20hits");
 * ```
 */
export class Reference {
  /** Such as `https`. */
  readonly scheme: string | null;
  /** The host, with any user and port. */
  readonly authority: string | null;
  /** The path, which may be empty. */
  readonly path: string;
  /** What follows `?`. */
  readonly query: string | null;
  /** What follows `#`. */
  readonly fragment: string | null;

  /**
   * Builds a reference from its parts.
   *
   * @throws {UrlError} If the scheme or the authority is malformed.
   */
  constructor(parts: ReferenceInit = {}) {
    const { scheme = null, authority = null, fragment = null } = parts;
    let { path = "", query = null } = parts;
    if (scheme !== null && !/^[a-z][a-z\d+.-]*$/i.test(scheme)) {
      throw new UrlError("reference", `Cannot use ${quote(scheme)} as scheme`);
    }
    if (authority !== null && /[/?#\\"<>^`{|}\s\p{Cc}]/u.test(authority)) {
      throw new UrlError(
        "reference",
        `Cannot use ${quote(authority)} as authority: it needs escaping`,
      );
    }
    // §3.3, §4.2: a path must not read as part of a host, or as a scheme.
    if (authority !== null) {
      if (path !== "" && path[0] !== "/") path = `/${path}`;
    } else if (path.startsWith("//")) path = `/.${path}`;
    else if (scheme === null && /^[^/:]*:/.test(path)) path = `./${path}`;
    if (query !== null && typeof query !== "string") {
      query = encodeQuery(query) || null;
    }
    this.scheme = scheme;
    this.authority = authority;
    this.path = escapeMatches(path, NOT_PATH);
    this.query = query && escapeMatches(query, NOT_QUERY);
    this.fragment = fragment && escapeMatches(fragment, NOT_FRAGMENT);
  }

  /**
   * Parses a reference, ignoring white space around it.
   *
   * @throws {UrlError} If its authority is malformed.
   */
  static parse(reference: string | URL | Reference): Reference {
    if (reference instanceof Reference) return reference;
    const text = reference instanceof URL ? reference.href : reference;
    if (typeof text !== "string") {
      throw new TypeError(
        `Cannot parse reference: it is of type ${typeof text}, not a string`,
      );
    }
    const [, scheme, authority, path, query, fragment] = PARTS
      .exec(text.trim())!;
    return new Reference({ scheme, authority, path, query, fragment });
  }

  /** The decoded query. It throws what `decodeQuery` does. */
  parameters(options?: QueryOptions): Query {
    return decodeQuery(this.query ?? "", options);
  }

  /** Resolves this reference against `base`, which may be relative too (§5.2.2). */
  resolve(base: string | URL | Reference): Reference {
    const from = Reference.parse(base);
    let { scheme, authority, path, query } = this;
    if (scheme === null && authority === null) {
      authority = from.authority;
      if (path === "") {
        query ??= from.query;
        return from.with({ query, fragment: this.fragment });
      }
      // A base with an authority and no path gets its slash in §5.2.3.
      const basePath = from.path || (authority === null ? "" : "/");
      if (path[0] !== "/") {
        path = basePath.slice(0, basePath.lastIndexOf("/") + 1) + path;
      }
    }
    scheme ??= from.scheme;
    return this.with({ scheme, authority, path: removeDots(path) });
  }

  /** A copy with other parts. `null` removes one. */
  with(changes: ReferenceInit): Reference {
    const {
      scheme = this.scheme,
      authority = this.authority,
      path = this.path,
      query = this.query,
      fragment = this.fragment,
    } = changes;
    return new Reference({ scheme, authority, path, query, fragment });
  }

  /**
   * A copy in which these parameters replace all pairs under the same top-level
   * names, and come last. `undefined` removes one. Other pairs stay as typed.
   * It throws what `encodeQuery` does.
   */
  merge(parameters: QueryInit, limits?: QueryLimits): Reference {
    const added = encodeQuery(parameters, limits);
    const kept = (this.query ?? "").split("&")
      .filter((pair) => !Object.hasOwn(parameters, nameOf(pair)));
    const query = [...kept, added].filter((pair) => pair !== "").join("&");
    return this.with({ query: query || null });
  }

  /** The reference as text (§5.3). */
  toString(): string {
    const { scheme, authority, path, query, fragment } = this;
    return (scheme === null ? "" : `${scheme}:`) +
      (authority === null ? "" : `//${authority}`) + path +
      (query === null ? "" : `?${query}`) +
      (fragment === null ? "" : `#${fragment}`);
  }

  /** The same as `toString()`. */
  toJSON(): string {
    return this.toString();
  }
}

/** Never throws, as a pair that is only passed along need not be well formed. */
function nameOf(pair: string): string {
  const typed = pair.split("=", 1)[0].replaceAll("+", " ");
  const key = decodePercent(typed, undefined) ?? typed;
  return splitQueryKey(key, { maxKeyParts: Infinity })[0];
}
