/**
 * The Fetch Standard's "HTTP-redirect fetch".
 *
 * @module
 */
import { toError } from "../_internal/async.ts";
import { getField } from "../http/fields.ts";
import { escapeRawBytes, type ResponseHead } from "../http/head.ts";
import type { Outgoing } from "./_request.ts";
import { addDefault, canSendAgain } from "./_request_body.ts";
import { parseTarget, type Target } from "./_target.ts";

const STATUSES = new Set([301, 302, 303, 307, 308]);
const CREDENTIALS = new Set(["authorization", "cookie", "proxy-authorization"]);
const ABOUT_BODY = new Set([
  "content-encoding",
  "content-language",
  "content-length",
  "content-location",
  "content-type",
  "expect",
  "trailer",
]);

/** Whether the response is a redirect to follow or fail on, not one to return. */
export function isRedirect(request: Outgoing, head: ResponseHead): boolean {
  if (!STATUSES.has(head.status) || request.redirect === "manual") return false;
  return request.redirect === "error" ||
    getField(head.fields, "location") !== undefined;
}

/**
 * The request that follows a redirect, after `followed` earlier ones.
 *
 * @throws {TypeError} If it may not or cannot be followed.
 */
export function followRedirect(
  request: Outgoing,
  head: ResponseHead,
  followed: number,
): Outgoing {
  if (request.redirect === "error") throw cannotFollow('redirect is "error"');
  if (followed >= request.settings.maxRedirects) {
    throw cannotFollow(`there were more than ${followed}`);
  }
  const target = locate(head, request.target);
  let { method, body } = request;
  const { status } = head;
  const becomesGet = status === 303
    ? method !== "GET" && method !== "HEAD"
    : status < 303 && method === "POST";
  if (becomesGet) {
    method = "GET";
    body = null;
  } else if (!canSendAgain(body)) {
    throw cannotFollow("the body is a stream, which cannot be sent again");
  }
  const leaves = target.origin !== request.target.origin;
  const fields = request.fields.filter(([name]) =>
    !(becomesGet && ABOUT_BODY.has(name)) && !(leaves && CREDENTIALS.has(name))
  );
  const { credentials } = target;
  if (credentials) addDefault(fields, ["authorization", credentials]);
  return { ...request, method, target, fields, body };
}

function locate({ fields }: ResponseHead, base: Target): Target {
  const locations = fields.filter(([name]) => name === "location");
  const location = locations[0][1];
  if (locations.some(([, other]) => other !== location)) {
    throw cannotFollow("it has several locations");
  }
  try {
    return parseTarget(escapeRawBytes(location), base.href);
  } catch (cause) {
    throw cannotFollow("its location is no HTTP URL", toError(cause));
  }
}

function cannotFollow(why: string, cause?: Error): TypeError {
  return new TypeError(`Cannot follow a redirect: ${why}`, cause && { cause });
}
