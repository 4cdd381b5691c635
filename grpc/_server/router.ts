import { checkPositive } from "../../_internal/checks.ts";
import { checkGuardedOptions } from "../../_internal/guard_options.ts";
import type { ServerExchange } from "../../http/exchange.ts";
import { getField } from "../../http/fields.ts";
import type { HandlerInfo, ServeInfo } from "../../http/handler.ts";
import { checkCompression, type Compression } from "../_wire/compression.ts";
import { deadlineExceeded } from "../_wire/failures.ts";
import { codecFor } from "../_wire/formats.ts";
import { resolveMessageLimits } from "../_wire/framing.ts";
import { parseContentType } from "../call_head.ts";
import { GrpcError } from "../errors.ts";
import type { GrpcHandlerOptions } from "../handler_options.ts";
import type { Route, ServiceImplementation } from "../implement.ts";
import type { Method } from "../service.ts";
import { Status } from "../status.ts";
import {
  type Arrival,
  type CallShape,
  checkConnectVersion,
  chooseCompression,
  readCompression,
  readTimeout,
} from "./arrival.ts";
import {
  claimsToBeConnect,
  matchConnect,
  refuseConnect,
  refuseUnknown,
} from "./connect_match.ts";
import { reflect } from "./reflection.ts";
import { RequestExchange } from "./request_exchange.ts";
import { type CallExchange, Responder } from "./responder.ts";
import { ServedCall, type ServerSettings } from "./served_call.ts";

/** Enough for the fields of the protocol and a status that explains itself. */
const LEAST_METADATA_SIZE = 1024;

/** Finds the calls among requests, and starts each on its method's handler. */
export class Router {
  readonly #routes = new Map<string, Route>();
  /** By path, the methods whose paths Connect claims, with a handler or not. */
  readonly #connectMethods = new Map<string, Method>();
  readonly #settings: ServerSettings;
  readonly #compression: Compression | undefined;
  readonly #connect: boolean;
  readonly #maxSendMetadataSize: number;

  constructor(
    services: readonly ServiceImplementation[],
    options: GrpcHandlerOptions,
  ) {
    checkArguments(services, options);
    this.#compression = options.compression;
    this.#connect = options.connect ?? true;
    this.#maxSendMetadataSize = Math.max(
      LEAST_METADATA_SIZE,
      checkPositive(
        options.maxSendMetadataSize ?? 64 * 1024,
        "maxSendMetadataSize",
      ),
    );
    this.#settings = {
      ...resolveMessageLimits(options),
      interceptors: [...options.interceptors ?? []],
      onError: options.onError,
    };
    const all = services.concat(options.reflection ? reflect(services) : []);
    for (const route of all.flatMap(({ routes }) => routes)) {
      const { path } = route.method;
      if (this.#routes.has(path)) {
        throw new TypeError(`Cannot serve ${path}: it is implemented twice`);
      }
      this.#routes.set(path, route);
    }
    if (!this.#connect) return;
    const methods = [
      ...all.flatMap(({ service }) => Object.values(service?.methods ?? {})),
      ...Array.from(this.#routes.values(), ({ method }) => method),
    ];
    for (const method of methods) this.#connectMethods.set(method.path, method);
  }

  /** Serves the exchange if it is a call, which saves making a `Request`. */
  serveExchange(exchange: ServerExchange, info: ServeInfo): boolean {
    const head = exchange.request;
    if (head.method === "CONNECT") return false;
    const { fields } = head;
    let path = head.path;
    let shape: CallShape | undefined = parseContentType(
      getField(fields, "content-type"),
    );
    if (shape === undefined) {
      const method = this.#connectMethods.get(path = withoutQuery(path));
      if (method === undefined) return false;
      const query = head.path.slice(path.length + 1);
      const field = (name: string) => getField(fields, name);
      shape = matchConnect(method, head.method, query, field);
      if (shape === undefined) return false;
    }
    const arrival = { head, info, request: undefined };
    this.#serve(exchange, path, shape, arrival);
    return true;
  }

  /** The response if the request is a call, or says that it is one of ours. */
  serveRequest(
    request: Request,
    info: HandlerInfo = {},
  ): Promise<Response> | undefined {
    const { headers } = request;
    let shape: CallShape | undefined = parseContentType(
      headers.get("content-type"),
    );
    if (shape === undefined) {
      const target = targetOf(request.url);
      const path = withoutQuery(target);
      const method = this.#connectMethods.get(path);
      if (method === undefined) return undefined;
      const query = target.slice(path.length + 1);
      const field = (name: string) => headers.get(name);
      shape = matchConnect(method, request.method, query, field);
      if (shape === undefined) {
        if (!claimsToBeConnect(request)) return undefined;
        return Promise.resolve(refuseConnect(method, request.method));
      }
    }
    const native = shape.protocol === "grpc";
    const exchange = new RequestExchange(request, info, native);
    const head = exchange.request;
    const arrival = { head, info, request };
    // Only Deno.serve gives an address without the protocol.
    if (native && info.protocol === undefined && "remoteAddr" in info) {
      const why =
        "Cannot serve gRPC: Deno.serve cannot send trailers. Use Tercel's serve(), or call with gRPC-Web or Connect";
      new Responder(exchange, shape, arrival, this.#maxSendMetadataSize)
        .end(new GrpcError(Status.UNIMPLEMENTED, why));
    } else {
      this.#serve(exchange, head.path, shape, arrival);
    }
    return exchange.response;
  }

  /** The answer to a request that is no call, where no other handler follows. */
  refuse(request: Request, info: HandlerInfo | undefined): Response {
    if (!this.#connect) {
      const text = "This address serves gRPC and gRPC-Web only\n";
      return new Response(text, { status: 415 });
    }
    const path = withoutQuery(targetOf(request.url));
    const method = this.#connectMethods.get(path);
    return method === undefined
      ? refuseUnknown(request, path, info)
      : refuseConnect(method, request.method);
  }

  #serve(
    exchange: CallExchange,
    path: string,
    shape: CallShape,
    arrival: Arrival,
  ): void {
    const { head } = arrival;
    const responder = new Responder(
      exchange,
      shape,
      arrival,
      this.#maxSendMetadataSize,
    );
    if (head.method !== "POST" && shape.query === undefined) {
      const why =
        "Cannot serve the call: it must be a POST of application/grpc";
      return responder.refuseMethod(new GrpcError(Status.INTERNAL, why));
    }
    let call: ServedCall;
    try {
      if (shape.protocol === "connect") checkConnectVersion(head, shape);
      const timeout = readTimeout(head, shape);
      const compression = readCompression(head, shape);
      const route = this.#find(path, shape.format);
      if (timeout === 0) throw deadlineExceeded();
      const wanted = this.#compression ?? compression;
      responder.compression = chooseCompression(
        head,
        shape,
        compression,
        wanted,
      );
      const terms = { route, shape, timeout, compression };
      call = new ServedCall(
        exchange,
        responder,
        arrival,
        terms,
        this.#settings,
      );
    } catch (error) {
      if (!(error instanceof GrpcError)) throw error;
      return responder.end(error);
    }
    call.start();
  }

  #find(path: string, format: string): Route {
    const route = this.#routes.get(path);
    if (route && codecFor(route.method.request, format)) return route;
    throw new GrpcError(
      Status.UNIMPLEMENTED,
      `Cannot call ${path.slice(0, 200)}: ${
        route
          ? `its messages are ${route.method.request.format}`
          : "it is not implemented"
      }`,
    );
  }
}

function checkArguments(
  services: readonly ServiceImplementation[],
  options: GrpcHandlerOptions,
): void {
  if (!Array.isArray(services) || services.some((each) => !each?.routes)) {
    throw new TypeError(
      "Cannot serve gRPC: pass an array of what implement() gives",
    );
  }
  checkGuardedOptions(options, {
    owner: "grpcHandler()",
    guards: [
      "interceptors",
      "maxReceiveMessageSize",
      "maxSendMessageSize",
      "maxSendMetadataSize",
      "maxInflationPerConnection",
      "maxInflationPerProcess",
      "connect",
    ],
    aliases: {
      middleware: "interceptors",
      middlewares: "interceptors",
      readMaxBytes: "maxReceiveMessageSize",
      maxMessageSize: "maxReceiveMessageSize",
      maxRecvMsgSize: "maxReceiveMessageSize",
      maxReceiveMessageLength: "maxReceiveMessageSize",
      maxInboundMessageSize: "maxReceiveMessageSize",
      "grpc.max_receive_message_length": "maxReceiveMessageSize",
      writeMaxBytes: "maxSendMessageSize",
      maxSendMsgSize: "maxSendMessageSize",
      maxSendMessageLength: "maxSendMessageSize",
      "grpc.max_send_message_length": "maxSendMessageSize",
    },
  });
  checkCompression(options.compression);
  const { interceptors = [], connect = true } = options;
  if (typeof interceptors === "function") {
    throw new TypeError("Cannot use the interceptors: pass an array of them");
  }
  if (typeof connect !== "boolean") {
    throw new TypeError("Cannot use the option connect: pass true or false");
  }
}

/** The path and query of an absolute URL, without the cost of parsing it. */
function targetOf(url: string): string {
  return url.slice(url.indexOf("/", url.indexOf("//") + 2));
}

function withoutQuery(target: string): string {
  const mark = target.indexOf("?");
  return mark === -1 ? target : target.slice(0, mark);
}
