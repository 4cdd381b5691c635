/**
 * Errors for a handler's everyday mistakes, each of which names the remedy.
 *
 * @module
 */
import { messages } from "../http/internal.ts";

const UPGRADE_REMEDY =
  'import "@tercel/net/register" first, or use upgradeStandardWebSocket() in its place';

export function checkResponse(response: unknown): asserts response is Response {
  if (messages.isResponse(response)) {
    if (isGenuine(response)) return;
    throw new TypeError(
      "Cannot respond: the handler's value must be a Response made by the constructor in this realm, not an imitation",
    );
  }
  const got = response === null ? "null" : typeof response;
  const hint = response === undefined
    ? ". Is a return missing?"
    : typeof response === "function"
    ? ". A middleware goes in a stack(), around a handler"
    : "";
  throw new TypeError(
    `Cannot respond: the handler gave ${got}, no Response${hint}`,
  );
}

/** For a 101 that did not come from `takeOver`. */
export function unclaimed101(): TypeError {
  return new TypeError(
    "Cannot send status 101: use takeOver() or Tercel's upgradeWebSocket(), on the original request or a copyRequest() of it. " +
      `For Deno.upgradeWebSocket(), ${UPGRADE_REMEDY}`,
  );
}

/** Explains what the runtime's own upgrade throws for a request of ours. */
export function explainUpgrade(error: unknown): unknown {
  const thrower = error instanceof Error && error.stack?.split("\n    at ")[1];
  if (!thrower || !/upgradeWebSocket.* \(ext:/.test(thrower)) return error;
  return new TypeError(
    `Cannot use Deno.upgradeWebSocket() under Tercel's serve(): ${UPGRADE_REMEDY}`,
    { cause: error },
  );
}

function isGenuine(response: Response): boolean {
  try {
    return typeof response.status === "number";
  } catch {
    return false;
  }
}
