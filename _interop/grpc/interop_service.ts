/**
 * What gRPC's interop cases ask of a server. The handlers take and give plain
 * objects, so they run on the codecs of protobuf-es and of ts-proto alike.
 *
 * @module
 */
import { setTimeout as sleep } from "node:timers/promises";
import { GrpcError, type ServerCall, type Status } from "@tercel/net/grpc";

interface Request {
  responseSize: number;
  responseParameters: { size: number; intervalUs: number }[];
  responseStatus?: { code: number; message: string };
  payload?: { body: Uint8Array };
}

const HEADER = "x-grpc-test-echo-initial";
const TRAILER = "x-grpc-test-echo-trailing-bin";

function echoMetadata(call: ServerCall): void {
  for (const [name, value] of call.metadata) {
    if (name === HEADER) call.responseHeaders.append(name, value);
    if (name === TRAILER) call.responseTrailers.append(name, value);
  }
}

function echoStatus({ responseStatus: status }: Request): void {
  if (status?.code) throw new GrpcError(status.code as Status, status.message);
}

function unaryCall(request: Request, call: ServerCall) {
  echoMetadata(call);
  echoStatus(request);
  const payload = { body: new Uint8Array(request.responseSize) };
  return { payload, serverId: "tercel" };
}

async function* streamingOutputCall(request: Request, { signal }: ServerCall) {
  for (const { size, intervalUs } of request.responseParameters) {
    if (intervalUs > 0) await sleep(intervalUs / 1000, null, { signal });
    yield { payload: { body: new Uint8Array(size) } };
  }
  echoStatus(request);
}

export const interopHandlers = {
  emptyCall: () => ({}),
  unaryCall,
  cacheableUnaryCall(request: Request, call: ServerCall) {
    call.responseHeaders.set("x-verb", call.request.method);
    return unaryCall(request, call);
  },
  streamingOutputCall,
  async streamingInputCall(requests: AsyncIterable<Request>) {
    let size = 0;
    for await (const { payload } of requests) size += payload?.body.length ?? 0;
    return { aggregatedPayloadSize: size };
  },
  async *fullDuplexCall(requests: AsyncIterable<Request>, call: ServerCall) {
    echoMetadata(call);
    for await (const request of requests) {
      yield* streamingOutputCall(request, call);
    }
  },
};
