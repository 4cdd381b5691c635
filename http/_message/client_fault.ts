/**
 * Tells a client's fault from the server's. The class of an error is not
 * enough, since an upstream's response and the server's own data raise the same
 * classes. An error is the client's only if it can be traced to its request,
 * since the client is shown its message.
 *
 * @module
 */
import { type Input, inputFault } from "../../url/internal.ts";
import { BodySizeError } from "../_exchange/body_size_error.ts";
import { InterruptedError, ProtocolError } from "../errors.ts";
import type { HandlerInfo } from "../handler.ts";
import { familyOf, hasOriginalBody, latestCopyOf } from "./copies.ts";
import { hidden } from "./hidden.ts";

/** The answer to a client's fault. */
export interface ClientFault {
  /** From 400 to 499. */
  readonly status: number;
  /** Safe to show to the client as plain text. */
  readonly message: string;
}

/** How far down a chain of `cause`s to look. A chain may be a circle. */
const MAX_CAUSES = 4;

/** By a request's family, and by its info: middleware may pass on only one. */
const exchanges = hidden<object>();

/** Records the exchange of a request whose body may raise a `BodySizeError`. */
export function noteExchange(
  exchange: object,
  request: Request,
  info: HandlerInfo,
): void {
  exchanges.set(familyOf(request), exchange);
  exchanges.set(info, exchange);
}

/**
 * The answer to an error that `request` caused: a malformed or oversized query,
 * path or form, or a body that is too long or broke off. Any other error gives `undefined`.
 */
export function clientFault(
  error: unknown,
  request: Request,
  info?: HandlerInfo,
): ClientFault | undefined {
  const fault = inputFault(error);
  try {
    if (fault === undefined) return brokenBody(error, request, info);
    if (!cameFrom(request, fault.input)) return undefined;
    return { status: fault.status, message: (error as Error).message };
  } catch {
    // A request that `Deno.upgradeWebSocket` has taken can no longer be read.
    return undefined;
  }
}

function cameFrom(request: Request, input: Input): boolean {
  const family = familyOf(request);
  if (typeof input === "string") {
    return input === family.text ||
      family.urls.some((url) => partsOf(url).includes(input));
  }
  if (input instanceof Request) {
    return familyOf(input) === family && hasOriginalBody(input);
  }
  let copy: Request | undefined = request;
  for (; copy && hasOriginalBody(copy); copy = latestCopyOf(copy)) {
    if (copy.body === input) return true;
  }
  return false;
}

/**
 * A URL's whole path and whole query, as the client wrote them and as `URL`
 * does. A string has no identity, so nothing less shows where it came from.
 */
function partsOf(url: string): string[] {
  return [url, URL.parse(url)?.href ?? url].flatMap((text) => {
    const [, path, query = ""] = /^[^/]*(?:\/\/[^/?#]*)?([^?#]*)(\?[^#]*)?/
      .exec(text)!;
    return [path, query, query.slice(1)];
  });
}

/** `serve` aborts the signal with the exchange's error as the reason's cause. */
function brokenBody(
  error: unknown,
  request: Request,
  info: HandlerInfo | undefined,
): ClientFault | undefined {
  // A proxy's `fetch` wraps the failure of the body that it was forwarding.
  for (let depth = 0; depth <= MAX_CAUSES && error instanceof Error; depth++) {
    if (error instanceof BodySizeError) {
      const exchange = exchanges.get(familyOf(request)) ??
        (info && exchanges.get(info));
      if (!error.isOf(exchange)) return undefined;
      return { status: 413, message: error.message };
    }
    const status = statusOf(error);
    // The signal comes last: `Deno.serve` prints a notice when it is first read.
    if (status !== undefined && error === request.signal.reason?.cause) {
      return { status, message: error.message };
    }
    error = error.cause;
  }
  return undefined;
}

function statusOf(error: Error): number | undefined {
  if (error instanceof ProtocolError) {
    return error.status < 500 ? error.status : 400;
  }
  if (!(error instanceof InterruptedError) || error.kind === "closed") return;
  return error.kind === "timeout" ? 408 : 400;
}
