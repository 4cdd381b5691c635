import { notify } from "../_internal/async.ts";

/**
 * Which web pages may open a socket: those on the request's own host, those of
 * the listed origins, or those for which a function returns `true`. A request
 * without `origin` comes from no page, and passes the first two.
 */
export type OriginPolicy =
  | "same-origin"
  | readonly string[]
  | ((origin: string | null, request: Request) => boolean);

export function allowsOrigin(policy: OriginPolicy, request: Request): boolean {
  const origin = request.headers.get("origin");
  if (typeof policy === "function") {
    // An async function lets nobody in, and its rejection is logged.
    const verdict = policy(origin, request);
    notify(() => verdict);
    return verdict === true;
  }
  if (policy !== "same-origin" && !Array.isArray(policy)) {
    throw new TypeError(
      'Cannot use origin: it must be "same-origin", an array or a function',
    );
  }
  if (origin === null) return true;
  if (policy !== "same-origin") {
    return policy.some((allowed) =>
      allowed === origin ||
      origin !== "null" && URL.parse(allowed)?.origin === origin
    );
  }
  const own = new URL(request.url);
  // Behind a proxy that ends TLS, an https page reaches us as http.
  return origin === own.origin || origin === `https://${own.host}`;
}
