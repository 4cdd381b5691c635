import { checkOptions } from "./_common/options.ts";
import { toFields } from "../http/fields.ts";
import { after, define } from "./_common/define.ts";
import { editHeaders } from "./_common/messages.ts";
import type { Middleware, PathOptions } from "./types.ts";

/** Options of {@linkcode securityHeaders}. */
export interface SecurityHeadersOptions extends PathOptions {
  /** Headers to add or replace. `false` leaves one of the defaults out. */
  headers?: Readonly<Record<string, string | false>>;
}

const HSTS = "strict-transport-security";
const DEFAULTS = {
  "cross-origin-opener-policy": "same-origin",
  "cross-origin-resource-policy": "same-origin",
  "referrer-policy": "no-referrer",
  "x-content-type-options": "nosniff",
  "x-frame-options": "SAMEORIGIN",
};

/** The options of Helmet and Hono, which are given here as headers. */
const POLICIES = [
  "contentSecurityPolicy",
  "contentSecurityPolicyReportOnly",
  "crossOriginEmbedderPolicy",
  "crossOriginOpenerPolicy",
  "crossOriginResourcePolicy",
  "csp",
  "frameguard",
  "frameOptions",
  "hsts",
  "permissionsPolicy",
  "referrerPolicy",
  "strictTransportSecurity",
  "xContentTypeOptions",
  "xFrameOptions",
];

/**
 * Adds headers that turn on browsers' defences, unless a response has its own.
 *
 * @throws {TypeError} If a header is malformed, or is given as an option of its
 * own, as Helmet and Hono take it.
 */
export function securityHeaders(
  options: SecurityHeadersOptions = {},
): Middleware {
  const advice =
    'a header, as in { headers: { "content-security-policy": "..." } }';
  checkOptions(
    options,
    "securityHeaders",
    { headers: [] },
    Object.fromEntries(POLICIES.map((name) => [name, advice])),
  );
  const configure = (defaults: Record<string, string>) => {
    const headers = new Headers(defaults);
    for (const [name, value] of Object.entries(options.headers ?? {})) {
      if (
        POLICIES.includes(name) ||
        ![value].flat().every((it) =>
          /^(?:string|number|boolean)$/.test(typeof it)
        )
      ) {
        throw new TypeError(
          `Cannot send "${name}" as it is given: use ${advice}`,
        );
      }
      if (value === false) headers.delete(name);
      else headers.set(name, value);
    }
    return toFields(headers);
  };
  // RFC 6797 §7.2: only over TLS. Behind a proxy that ends TLS, set it in `headers`.
  const cleartext = configure(DEFAULTS);
  const secure = configure({ ...DEFAULTS, [HSTS]: "max-age=31536000" });
  return define(options, (request, info, next) => {
    const fields = request.url.startsWith("https:") ? secure : cleartext;
    return after(
      next(request, info),
      (response) =>
        editHeaders(response, (headers) => {
          for (const [name, value] of fields) {
            if (!headers.has(name)) headers.append(name, value);
          }
        }),
    );
  });
}
