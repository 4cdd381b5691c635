import { toFields } from "../http/fields.ts";
import { define } from "./_common/define.ts";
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

/** Adds headers that turn on browsers' defences, unless a response has its own. */
export function securityHeaders(
  options: SecurityHeadersOptions = {},
): Middleware {
  const configure = (defaults: Record<string, string>) => {
    const headers = new Headers(defaults);
    for (const [name, value] of Object.entries(options.headers ?? {})) {
      if (value === false) headers.delete(name);
      else headers.set(name, value);
    }
    return toFields(headers);
  };
  // RFC 6797 §7.2: only over TLS. Behind a proxy that ends it, give the header.
  const cleartext = configure(DEFAULTS);
  const secure = configure({ ...DEFAULTS, [HSTS]: "max-age=31536000" });
  return define(options, async (request, info, next) => {
    const fields = request.url.startsWith("https:") ? secure : cleartext;
    return editHeaders(await next(request, info), (headers) => {
      for (const [name, value] of fields) {
        if (!headers.has(name)) headers.set(name, value);
      }
    });
  });
}
