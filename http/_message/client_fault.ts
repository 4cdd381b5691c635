/**
 * Tells a client's fault from the server's. The class of an error is not
 * enough, since an upstream's response and the server's own data raise the same
 * classes. An error is the client's only if it can be traced to its request.
 *
 * @module
 */
import { type Input, inputFault } from "../../url/internal.ts";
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

const replacedBodies = new WeakSet<object>();

/** Notes that middleware has given a request this body in place of its own. */
export function markRequestBody(body: ReadableStream<Uint8Array>): void {
  replacedBodies.add(body);
}

/**
 * The answer to an error that `request` caused: a malformed or oversized query,
 * path or form, or a body that broke off. Any other error gives `undefined`.
 */
export function clientFault(
  error: unknown,
  request: Request,
): ClientFault | undefined {
  const fault = inputFault(error);
  try {
    if (fault === undefined) return brokenBody(error, request.signal);
    if (!cameFrom(request, fault.input)) return undefined;
    return { status: fault.status, message: (error as Error).message };
  } catch {
    // A request that `Deno.upgradeWebSocket` has taken can no longer be read.
    return undefined;
  }
}

function cameFrom(request: Request, input: Input): boolean {
  if (input instanceof Request) return true;
  if (typeof input !== "string") {
    return input === request.body || replacedBodies.has(input);
  }
  // `URL` escapes some characters that the client may have sent bare.
  const { url, headers } = request;
  if (url.includes(input) || URL.parse(url)?.href.includes(input)) return true;
  // The result of `request.text()` is known only by its length.
  return request.bodyUsed && headers.get("content-length") ===
      String(new TextEncoder().encode(input).length);
}

/** `serve` aborts the signal with the exchange's error as the reason's cause. */
function brokenBody(
  error: unknown,
  signal: AbortSignal,
): ClientFault | undefined {
  const cause: unknown = signal.reason?.cause;
  if (cause === undefined || !isCausedBy(error, cause)) return undefined;
  const { message } = cause as Error;
  if (cause instanceof ProtocolError) {
    return { status: cause.status < 500 ? cause.status : 400, message };
  }
  if (cause instanceof InterruptedError && cause.kind !== "closed") {
    return { status: cause.kind === "timeout" ? 408 : 400, message };
  }
  return undefined;
}

/** A proxy's `fetch` wraps the failure of the body that it was forwarding. */
function isCausedBy(error: unknown, cause: unknown): boolean {
  for (let depth = 0; depth < MAX_CAUSES && error !== cause; depth++) {
    error = (error as Error | undefined)?.cause;
  }
  return error === cause;
}
