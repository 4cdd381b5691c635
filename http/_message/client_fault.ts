/**
 * Tells a client's fault from the server's. The class of an error is not
 * enough, since an upstream's response and the server's own data raise the same
 * classes. An error is the client's only if it can be traced to its request.
 *
 * @module
 */
import { type Input, inputFault } from "../../url/internal.ts";
import { BodySizeError } from "../_exchange/body_size_error.ts";
import { InterruptedError, ProtocolError } from "../errors.ts";

/** The answer to a client's fault. */
export interface ClientFault {
  /** From 400 to 499. */
  readonly status: number;
  /** Safe to show to the client as plain text. */
  readonly message: string;
}

/** How far down a chain of `cause`s to look. A chain may be a circle. */
const MAX_CAUSES = 4;

const copies = new WeakMap<Request, Request>();

/**
 * Notes that middleware passed on a copy in place of a request. That also keeps
 * the copy alive: a signal holds those that follow it only weakly.
 */
export function noteCopy(request: Request, copy: Request): void {
  copies.set(request, copy);
}

/**
 * The answer to an error that `request` caused: a malformed or oversized query,
 * path or form, or a body that is too long or broke off. Any other error gives `undefined`.
 */
export function clientFault(
  error: unknown,
  request: Request,
): ClientFault | undefined {
  const fault = inputFault(error);
  try {
    if (fault === undefined) return brokenBody(error, request);
    if (!cameFrom(request, fault.input)) return undefined;
    return { status: fault.status, message: (error as Error).message };
  } catch {
    // A request that `Deno.upgradeWebSocket` has taken can no longer be read.
    return undefined;
  }
}

function cameFrom(request: Request, input: Input): boolean {
  if (input instanceof Request) return true;
  const copy = copies.get(request);
  if (copy !== undefined && cameFrom(copy, input)) return true;
  if (typeof input !== "string") return input === request.body;
  // `URL` escapes some characters that the client may have sent bare.
  const { url, headers } = request;
  if (url.includes(input) || URL.parse(url)?.href.includes(input)) return true;
  // The result of `request.text()` is known only by its length.
  return request.bodyUsed && headers.get("content-length") ===
      String(new TextEncoder().encode(input).length);
}

/** `serve` aborts the signal with the exchange's error as the reason's cause. */
function brokenBody(error: unknown, request: Request): ClientFault | undefined {
  // A proxy's `fetch` wraps the failure of the body that it was forwarding.
  for (let depth = 0; depth <= MAX_CAUSES && error instanceof Error; depth++) {
    if (error instanceof BodySizeError) {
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
