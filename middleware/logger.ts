import { toError } from "../_internal/async.ts";
import type { HandlerInfo } from "../http/handler.ts";
import { define, isOutgoing, report } from "./_common/define.ts";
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
  /** Absent if there was no response. */
  status?: number;
  /**
   * Milliseconds until a server had sent the response. Elsewhere, and for an
   * upgrade, until its head.
   */
  duration: number;
  /** The id from `requestId`. */
  id?: string;
  /** What was thrown, or why the response could not be sent. */
  error?: string;
}

/** Options of {@linkcode logger}. */
export interface LoggerOptions extends PathOptions {
  /** Default `"text"`. */
  format?: "text" | "json";
  /** Logs the query too, which may hold secrets. Default `false`. */
  query?: boolean;
  /** Takes each line, which is printable ASCII. The default prints it. */
  write?(line: string, entry: LogEntry): void | Promise<void>;
}

/** Logs a line for each request, on a server or a client. */
export function logger(options: LoggerOptions = {}): Middleware {
  const { format = "text", query = false, write = print } = options;
  if (format !== "text" && format !== "json") {
    throw new TypeError(`Cannot log as "${format}": use "text" or "json"`);
  }
  return define(options, async (request, info, next) => {
    const began = Date.now();
    const started = performance.now();
    // Read first: an upgrade under `Deno.serve` puts them out of reach.
    const { method } = request;
    const target = describeTarget(request.url, isOutgoing(info), query);
    const { completed, remoteAddr } = info;
    const log = async (status?: number, error?: Error): Promise<void> => {
      const entry: LogEntry = {
        time: new Date(began).toISOString(),
        client: describeClient(remoteAddr),
        method,
        target,
        status,
        duration: Math.round((performance.now() - started) * 100) / 100,
        id: getRequestId(info),
        error: error && `${error.name}: ${error.message}`,
      };
      try {
        await write(format === "json" ? toJson(entry) : toText(entry), entry);
      } catch (failure) {
        report(info, failure);
      }
    };
    const sent = completed?.then(() => undefined, toError);
    try {
      const response = await next(request, info);
      const { status } = response;
      if (sent === undefined || status === 101) log(status);
      else sent.then((error) => log(status, error));
      return response;
    } catch (error) {
      log(undefined, toError(error));
      throw error;
    }
  });
}

function print(line: string): void {
  console.log("%s", line);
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
    (id === undefined ? "" : ` id=${word(id)}`) +
    (error === undefined ? "" : ` error=${toJson(error)}`);
}

/** Text that can end neither its line nor its column. */
function word(text: string): string {
  return text.replace(/[^!#-[\]-~]/g, escapeUnit);
}

/** JSON leaves in line separators, terminal controls and changes of direction. */
function toJson(value: unknown): string {
  return JSON.stringify(value).replace(/[^ -~]/g, escapeUnit);
}

function escapeUnit(unit: string): string {
  return `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`;
}
