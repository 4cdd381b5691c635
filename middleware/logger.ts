import { checkFlag, checkNames } from "./_common/options.ts";
import { ignore, toError } from "../_internal/async.ts";
import type { HandlerInfo } from "../http/handler.ts";
import { isFixed } from "../http/internal.ts";
import { tapBody } from "./_common/bodies.ts";
import {
  type Answer,
  define,
  isOutgoing,
  isServed,
  report,
} from "./_common/define.ts";
import {
  finalStatus,
  isFramedCall,
  servedStatus,
} from "./_common/grpc_status.ts";
import { rebuild } from "./_common/messages.ts";
import { rawPath } from "./_common/paths.ts";
import { getRequestId } from "./request_id.ts";
import type { Middleware, PathOptions } from "./types.ts";

/** What is logged of one request. */
export interface LogEntry {
  /** When it began, in ISO 8601. */
  time: string;
  /** The client's address, on a server that knows it. */
  client?: string;
  /** The request's method. */
  method: string;
  /** The path on a server, and the URL on a client. */
  target: string;
  /** The HTTP status. Absent if there was no response. */
  status?: number;
  /** For a call of gRPC, gRPC-Web or Connect, its status, such as `"NOT_FOUND"`. */
  grpcStatus?: string;
  /**
   * Milliseconds until a server had sent all of the response. On a client, and
   * for an upgrade, until the response's head.
   */
  duration: number;
  /** The id from `requestId`. */
  id?: string;
  /** What was thrown, or why the response could not be sent. */
  error?: string;
}

/** Options of {@linkcode logger}. */
export interface LoggerOptions extends PathOptions {
  /** The form of each line. Default `"text"`. */
  format?: "text" | "json";
  /** Logs the query too, which may hold secrets. Default `false`. */
  query?: boolean;
  /** Takes each line, which is printable ASCII. The default prints it. */
  write?(line: string, entry: LogEntry): void | Promise<void>;
}

/**
 * Logs a line for each request, on a server or a client.
 *
 * @throws {TypeError} If `format` is unknown, or `write` is given bare.
 */
export function logger(options: LoggerOptions = {}): Middleware {
  checkNames(options, "logger", { write: [] });
  const { format = "text", write = print } = options;
  const query = checkFlag(options.query, "query") ?? false;
  if (format !== "text" && format !== "json") {
    throw new TypeError(`Cannot log as "${format}": use "text" or "json"`);
  }
  const toLine = format === "json" ? toJson : toText;
  const emit = (entry: LogEntry) => write(toLine(entry), entry);

  return define(options, (request, info, next) => {
    const record = new RequestRecord(request, info, query, emit);
    let answer: Answer;
    try {
      answer = next(request, info);
    } catch (error) {
      return record.threw(error);
    }
    return answer instanceof Response ? record.answered(answer) : answer.then(
      (response) => record.answered(response),
      (error) => record.threw(error),
    );
  });
}

type Emit = (entry: LogEntry) => void | Promise<void>;

/** What is known of one request until its line is written. */
class RequestRecord {
  readonly #began = Date.now();
  readonly #started = performance.now();
  readonly #info: HandlerInfo;
  readonly #emit: Emit;
  readonly #method: string;
  readonly #target: string;
  readonly #client: string | undefined;
  readonly #completed: Promise<void> | undefined;
  /** Whether it is an RPC whose status comes at the end of the response. */
  readonly #framed: boolean;

  constructor(request: Request, info: HandlerInfo, query: boolean, emit: Emit) {
    this.#info = info;
    this.#emit = emit;
    // Read now: after an upgrade under `Deno.serve`, reading these throws.
    this.#method = request.method;
    this.#target = describeTarget(request.url, isOutgoing(info), query);
    this.#client = describeClient(info.remoteAddr);
    this.#completed = info.completed;
    // Under `Deno.serve`, reading it makes its rejection ours to handle.
    if (!isServed(info)) this.#completed?.catch(ignore);
    this.#framed = this.#method === "POST" &&
      isFramedCall(request.headers.get("content-type"));
  }

  threw(error: unknown): never {
    this.#write(undefined, toError(error), servedStatus(this.#info));
    throw error;
  }

  answered(response: Response): Response {
    const { status } = response;
    const end = (error?: Error): void => {
      const write = (name?: string) => this.#write(status, error, name);
      if (this.#framed) finalStatus(this.#info, response).then(write);
      else write(servedStatus(this.#info));
    };
    if (this.#completed !== undefined && status !== 101) {
      this.#completed.then(() => end(), (error) => end(toError(error)));
    } else if (this.#framed && !isOutgoing(this.#info) && !isFixed(response)) {
      return rebuild(response, tapBody(response.body!, this.#info, { end }));
    } else end();
    return response;
  }

  #write(status?: number, error?: Error, grpcStatus?: string): void {
    const info = this.#info;
    const entry: LogEntry = {
      time: isoTime(this.#began),
      client: this.#client,
      method: this.#method,
      target: this.#target,
      status,
      duration: Math.round((performance.now() - this.#started) * 100) / 100,
      id: getRequestId(info),
      error: error && `${error.name}: ${error.message}`,
    };
    if (grpcStatus !== undefined) entry.grpcStatus = grpcStatus;
    try {
      const writing = this.#emit(entry);
      if (writing === undefined) return;
      Promise.resolve(writing).catch((failure) => report(info, failure));
    } catch (failure) {
      report(info, failure);
    }
  }
}

function print(line: string): void {
  console.log("%s", line);
}

let lastTime = NaN;
let lastIsoTime = "";

/** Formatting a date is slow, and busy servers log many lines a millisecond. */
function isoTime(time: number): string {
  if (time !== lastTime) lastIsoTime = new Date(lastTime = time).toISOString();
  return lastIsoTime;
}

function describeClient(
  address: HandlerInfo["remoteAddr"],
): string | undefined {
  return address && "hostname" in address ? address.hostname : undefined;
}

function describeTarget(url: string, whole: boolean, query: boolean): string {
  if (whole) {
    const { protocol, host, pathname, search } = new URL(url);
    return `${protocol}//${host}${pathname}${query ? search : ""}`;
  }
  const mark = query ? url.indexOf("?") : -1;
  return rawPath(url) + (mark === -1 ? "" : url.slice(mark));
}

function toText(entry: LogEntry): string {
  const { time, client = "-", method, target, status = "-", id, error } = entry;
  return `${time} ${client} ${word(method)} ${
    word(target)
  } ${status} ${entry.duration}ms` +
    (entry.grpcStatus === undefined ? "" : ` grpc=${entry.grpcStatus}`) +
    (id === undefined ? "" : ` id=${word(id)}`) +
    (error === undefined ? "" : ` error=${toJson(error)}`);
}

const UNSAFE_IN_WORD = /[^!#-[\]-~]/;

/** Escapes whatever could end the line or the column. */
function word(text: string): string {
  if (!UNSAFE_IN_WORD.test(text)) return text;
  return text.replace(new RegExp(UNSAFE_IN_WORD, "g"), escapeUnit);
}

/** Also escapes line separators, terminal controls and changes of direction. */
function toJson(value: unknown): string {
  return JSON.stringify(value).replace(/[^ -~]/g, escapeUnit);
}

function escapeUnit(unit: string): string {
  return `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`;
}
