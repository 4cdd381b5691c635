import { checkOptions } from "./_common/options.ts";
import type { Handler, HandlerInfo } from "../http/handler.ts";
import {
  clientFault,
  forgetText,
  reasonPhrase,
  traceBody,
} from "../http/internal.ts";
import { after, type Answer, define, report } from "./_common/define.ts";
import { plain } from "./_common/messages.ts";
import type { Middleware, PathOptions } from "./types.ts";

/** Options of an {@linkcode HttpError}. */
export interface HttpErrorOptions extends ErrorOptions {
  /** Headers for the response. */
  headers?: HeadersInit;
}

/** An error that `errorHandler` answers with its status and its message. */
export class HttpError extends Error {
  /** The name of the class. */
  override name = "HttpError";
  /** From 400 to 599. */
  readonly status: number;
  /** Headers for the response. */
  readonly headers: Headers;

  /**
   * The client is shown the message, which by default names the status.
   *
   * @throws {RangeError} If the status is not from 400 to 599.
   */
  constructor(status: number, message?: string, options?: HttpErrorOptions) {
    super(message ?? reasonPhrase(status), options);
    this.status = checkErrorStatus(status);
    this.headers = new Headers(options?.headers);
  }
}

/** Gives back a status from 400 to 599. */
export function checkErrorStatus(status: number): number {
  if (Number.isInteger(status) && status >= 400 && status <= 599) return status;
  throw new RangeError(
    `Cannot use ${status} as an error's status: it is not from 400 to 599`,
  );
}

/** Options of {@linkcode errorHandler}. */
export interface ErrorHandlerOptions extends PathOptions {
  /** Answers an error, or gives nothing to leave it to the default. */
  respond?(
    error: unknown,
    request: Request,
    info: HandlerInfo,
  ): Response | void | Promise<Response | void>;
}

/**
 * Turns what the inner layers throw into a response, which the outer ones then
 * see. An {@linkcode HttpError} gives its status. A client's fault, such as a
 * malformed query or a form past its limits, gives a 4xx with the reason. Any
 * other error is reported, and gives a 500 without details.
 *
 * @throws {TypeError} If `respond` is misspelt, or given in place of the options.
 */
export function errorHandler(options: ErrorHandlerOptions = {}): Middleware {
  checkOptions(options, "errorHandler", { respond: ["onError"] });

  async function recover(
    error: unknown,
    request: Request,
    info: HandlerInfo,
  ): Promise<Response> {
    const response = await options.respond?.(error, request, info);
    if (response instanceof Response) return response;
    if (error instanceof HttpError) {
      return plain(error.status, error.headers, error.message);
    }
    const fault = clientFault(error, request, info);
    if (fault) return plain(fault.status, undefined, fault.message);
    if (!isDeparture(error, request, info)) report(info, error);
    return plain(500);
  }

  function guard(request: Request, info: HandlerInfo, next: Handler): Answer {
    try {
      const answer = next(request, info);
      return answer instanceof Response
        ? answer
        : answer.catch((error) => recover(error, request, info));
    } catch (error) {
      return recover(error, request, info);
    }
  }

  return define(options, (request, info, next) => {
    // Tercel's `serve` traces a body by itself, but another server does not.
    if (request.method === "GET" || !traceBody(request)) {
      return guard(request, info, next);
    }
    return after(guard(request, info, next), (response) => {
      forgetText(request);
      return response;
    });
  });
}

/** Whether the error only says that the client left, which is not logged. */
function isDeparture(
  error: unknown,
  request: Request,
  info: HandlerInfo,
): boolean {
  // Checked first: `Deno.serve` prints a notice when the signal is first read.
  const builtIn = info.connection === undefined && "completed" in info;
  if (builtIn && !(error instanceof DOMException)) return false;
  const { signal } = request;
  return signal.aborted &&
    (error === signal.reason || error === signal.reason?.cause);
}
