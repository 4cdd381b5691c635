import type { Handler, HandlerInfo } from "../../http/handler.ts";
import {
  CONTEXT_HOLDER,
  isFetched,
  isFixed,
  keepContext,
  messages,
  Relay,
} from "../../http/internal.ts";
import { tapBody } from "./bodies.ts";
import { type Answer, contextOf, isOutgoing } from "./define.ts";
import { editRequest, isNativeUpgrade, rebuild } from "./messages.ts";

/**
 * Calls `next` for middleware that has entered an async context, so that the
 * response's body and the request's abort listeners run in that context too.
 * Tercel's `serve` only has to be told. A client has no handler to call back.
 */
export function within(
  request: Request,
  info: HandlerInfo,
  next: Handler,
): Answer {
  if (isOutgoing(info)) return next(request, info);
  if (Object(info)[CONTEXT_HOLDER] === undefined) {
    return wrapped(request, info, next);
  }
  keepContext(info);
  return next(request, info);
}

/** Under any other server, the signal and the body each need a wrapper. */
async function wrapped(
  request: Request,
  info: HandlerInfo,
  next: Handler,
): Promise<Response> {
  const canCopy = !isNativeUpgrade(request) && !request.bodyUsed &&
    !request.body?.locked;
  const enter = contextOf(info);
  const copy = canCopy ? editRequest(request, {}, { enter }) : undefined;
  // Until the response ends, whether or not the handler listens to the signal.
  const relay = copy && Relay.of(copy.signal);
  const end = () => relay?.release(end);
  relay?.keep(end);
  let streams = false;
  try {
    const response = await next(copy ?? request, info);
    if (!mayRunCode(response)) return response;
    if (isFixed(response)) return rebuild(response);
    const tapped = rebuild(response, tapBody(response.body!, info, { end }));
    streams = true;
    return tapped;
  } finally {
    if (!streams) end();
  }
}

/** Whether reading the body could call a user. Others keep their known length. */
function mayRunCode(response: Response): boolean {
  return response.status >= 200 && !isFetched(response) &&
    messages.peekBody(response) === undefined &&
    messages.blobOf(response) === undefined;
}
