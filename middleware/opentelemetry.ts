// deno-lint-ignore-file no-import-prefix
/**
 * OpenTelemetry spans and durations for HTTP and gRPC, on servers and clients.
 * It uses only `@opentelemetry/api`, and does nothing until an SDK is set up.
 *
 * @module
 */
import { checkOptions } from "./_common/options.ts";
import { context, ROOT_CONTEXT } from "npm:@opentelemetry/api@^1.9.0";
import { toError } from "../_internal/async.ts";
import type { HandlerInfo } from "../http/handler.ts";
import { isFixed } from "../http/internal.ts";
import {
  finalStatus,
  isFramedCall,
  servedStatus,
  statusName,
} from "./_common/grpc_status.ts";
import { tapBody } from "./_common/bodies.ts";
import {
  type Attributes,
  grpcOutcome,
  grpcStatusOfHttp,
  knownMethod,
  peerAttributes,
  protocolVersion,
  serverAttributes,
  urlAttributes,
} from "./_telemetry/conventions.ts";
import { define, isOutgoing, report, unawaited } from "./_common/define.ts";
import { editRequest, mediaType, rebuild } from "./_common/messages.ts";
import { within } from "./_common/within.ts";
import {
  type Opening,
  type Operation,
  Recorder,
  type TelemetryProviders,
} from "./_telemetry/recorder.ts";
import type { Middleware, PathOptions } from "./types.ts";

export type { TelemetryProviders };

/** Options of {@linkcode telemetry}. */
export interface TelemetryOptions extends TelemetryProviders, PathOptions {
  /**
   * Gives a server's `http.route`, such as `/users/:id`, which also names the
   * span. It must have few values.
   */
  route?(request: Request): string | undefined;
}

/** Ends an operation, with the response if there was one. */
type Conclude = (
  operation: Operation,
  response: Response | undefined,
  error: Error | undefined,
) => Promise<void>;

/** How one kind of request is described. */
type Description = Omit<Opening, "parent" | "outgoing"> & {
  conclude: Conclude;
};

/** How many gRPC methods of one server get a name of their own. */
const MAX_METHODS = 1000;

/**
 * Records a span and a duration for each request. On a server it continues the
 * caller's trace, and around `fetch` it passes the active one on. Requests of
 * gRPC are recorded as calls, with their status. Those of gRPC-Web and Connect
 * are recorded as HTTP, to which a server adds the call's status.
 *
 * @throws {TypeError} If the options are no object.
 */
export function telemetry(options: TelemetryOptions = {}): Middleware {
  checkOptions(options, "telemetry", {});
  const recorder = new Recorder(options);
  const methods = new Set<string>();
  return define(options, async (request, info, next) => {
    const outgoing = isOutgoing(info);
    const grpc = /^application\/grpc(?:\+|$)/.test(mediaType(request.headers));
    const { conclude, ...opening } = grpc
      ? describeGrpc(request, info, methods)
      : describeHttp(request, info, options);
    // A request from a socket is no child of the span that was active at `serve`.
    const parent = outgoing ? context.active() : recorder.extract(
      info.connection ? ROOT_CONTEXT : context.active(),
      request.headers,
    );
    const operation = recorder.start({ ...opening, outgoing, parent });
    const sent = info.completed?.then(() => undefined, toError);
    // The SDK calls a user's span processors, which may throw.
    const finish = (response?: Response, error?: Error) =>
      conclude(operation, response, error)
        .catch((failure) => report(info, failure));
    try {
      if (outgoing) {
        const { headers } = request = editRequest(request);
        recorder.inject(operation.context, headers.set.bind(headers));
      }
      const response = await context
        .with(operation.context, () => within(request, info, next));
      const end = (error?: Error) => finish(response, error);
      // A client may never read the body, and a span that never ends is lost.
      if (response.status < 200 || (outgoing && !grpc)) end();
      else if (sent !== undefined) sent.then(end);
      else if (isFixed(response)) {
        await end();
        return rebuild(response);
      } else {
        return rebuild(
          response,
          tapBody(response.body!, info, { end }),
        );
      }
      return response;
    } catch (error) {
      await finish(undefined, toError(error));
      throw error;
    }
  });
}

/** What {@linkcode channelTelemetry} needs of a gRPC client's call. */
export interface TracedCall {
  /** The method that is called. */
  readonly method: { readonly path: string };
  /** The server's host and port. */
  readonly authority: string;
  /** What will be sent. */
  readonly metadata: { set(name: string, value: string): unknown };
}

/**
 * The same for the calls of a gRPC `Channel`, which do not go through `fetch`.
 * Put it in the channel's `interceptors`.
 */
export function channelTelemetry(
  options: TelemetryProviders = {},
): (call: TracedCall, next: () => Promise<void>) => Promise<void> {
  const recorder = new Recorder(options);
  return async ({ method: { path }, authority, metadata }, next) => {
    const method = path.slice(1);
    const [, host, port] = /^\[?(.*?)\]?(?::(\d+))?$/s.exec(authority)!;
    const operation = recorder.start({
      name: method,
      outgoing: true,
      parent: context.active(),
      metric: "rpc.client.call.duration",
      shared: {
        "rpc.system.name": "grpc",
        "rpc.method": method,
        "server.address": host,
        "server.port": Number(port) || undefined,
      },
      details: {},
    });
    try {
      recorder.inject(operation.context, metadata.set.bind(metadata));
      await context.with(operation.context, next);
      operation.end(grpcOutcome("OK", true));
    } catch (thrown) {
      const error: Error & { code?: number } = toError(thrown);
      const status = error.name === "GrpcError"
        ? statusName(error.code!)
        : "UNKNOWN";
      operation.end(grpcOutcome(status, true), error);
      throw thrown;
    }
  };
}

function describeHttp(
  request: Request,
  info: HandlerInfo,
  options: TelemetryOptions,
): Description {
  const outgoing = isOutgoing(info);
  const url = URL.parse(request.url);
  const method = knownMethod(request.method);
  const route = outgoing
    ? undefined
    : unawaited(info, options.route?.(request));
  const framed = !outgoing && isFramedCall(request.headers.get("content-type"));
  // A client can send any host, so a server keeps it out of the histogram.
  const server = serverAttributes(url);
  const shared: Attributes = outgoing ? server : {
    "url.scheme": request.url.split(":", 1)[0],
    "http.route": route,
    "network.protocol.version": protocolVersion(info),
  };
  return {
    name: (method === "_OTHER" ? "HTTP" : method) + (route ? ` ${route}` : ""),
    metric: `http.${outgoing ? "client" : "server"}.request.duration`,
    shared: { "http.request.method": method, ...shared },
    details: {
      ...server,
      ...urlAttributes(url, outgoing),
      ...peerAttributes(info),
      "http.request.method_original": method === "_OTHER"
        ? request.method
        : undefined,
      "user_agent.original": request.headers.get("user-agent") ?? undefined,
    },
    async conclude(operation, response, error) {
      const call = framed
        ? await finalStatus(info, response)
        : servedStatus(info);
      const outcome = call === undefined ? {} : grpcOutcome(call, outgoing);
      const status = response?.status;
      const failed = status !== undefined && status >= (outgoing ? 400 : 500);
      operation.end({
        ...outcome,
        "http.response.status_code": status,
        "error.type": error?.name ?? outcome["error.type"] ??
          (failed ? String(status) : undefined),
      }, error);
    },
  };
}

/**
 * A client can ask for any method, so a server names only those in `known`,
 * which its service has answered for.
 */
function describeGrpc(
  request: Request,
  info: HandlerInfo,
  known: Set<string>,
): Description {
  const outgoing = isOutgoing(info);
  const url = URL.parse(request.url);
  const method = url?.pathname.split("/").slice(-2).join("/") ?? "";
  const server = serverAttributes(url);
  const deadline = performance.now() + grpcTimeout(request.headers);
  return {
    name: method,
    metric: `rpc.${outgoing ? "client" : "server"}.call.duration`,
    shared: {
      "rpc.system.name": "grpc",
      "rpc.method": method,
      ...outgoing && server,
    },
    details: { ...server, ...peerAttributes(info) },
    async conclude(operation, response, error) {
      const given = await finalStatus(info, response);
      const status = given !== undefined || error === undefined
        ? given ?? grpcStatusOfHttp(response?.status)
        : performance.now() >= deadline
        ? "DEADLINE_EXCEEDED"
        : /^(?:Abort|Interrupted)(?:Error)?$/.test(error.name)
        ? "CANCELLED"
        : "UNKNOWN";
      const answered = given !== undefined || response?.status === 200;
      if (answered && status !== "UNIMPLEMENTED" && known.size < MAX_METHODS) {
        known.add(method);
      }
      const named = outgoing || known.has(method);
      if (!named) {
        operation.span.updateName("grpc")
          .setAttribute("rpc.method_original", method);
      }
      operation.end({
        "rpc.method": named ? method : "_OTHER",
        ...grpcOutcome(status, outgoing),
      }, error);
    },
  };
}

const UNITS = { H: 3_600_000, M: 60_000, S: 1000, m: 1, u: 1e-3, n: 1e-6 };

function grpcTimeout(headers: Headers): number {
  const match = /^(\d{1,8})([HMSmun])$/.exec(headers.get("grpc-timeout") ?? "");
  return match ? +match[1] * UNITS[match[2] as keyof typeof UNITS] : Infinity;
}
