/**
 * The client's side of the Connect protocol: the request, and the response's
 * head. A unary call is a plain HTTP request, and any other has frames.
 *
 * @module
 */
import type { ClientExchange } from "../../http/exchange.ts";
import { type Fields, getField } from "../../http/fields.ts";
import type { ResponseHead } from "../../http/head.ts";
import { compress } from "../_wire/compression.ts";
import {
  formatConnectHead,
  parseConnectEncoding,
  parseConnectType,
  splitUnaryFields,
} from "../_wire/connect_head.ts";
import {
  decodeConnectError,
  MAX_CONNECT_STATUS,
} from "../_wire/connect_status.ts";
import { frameMessage } from "../_wire/framing.ts";
import { MessageReader } from "../_wire/message_reader.ts";
import { Status } from "../status.ts";
import { encodeStatus } from "../status_fields.ts";
import {
  type Attempt,
  formatOf,
  inflationAccount,
  type Protocol,
  type Reply,
} from "./attempt.ts";
import type { CallState } from "./call_state.ts";
import { foreignResponse, wrongFormat } from "./response.ts";

/** RFC 9110 §4.1 asks servers to take URLs this long. A longer call is a POST. */
const MAX_URL = 8000;
const FRAME_PREFIX = 5;

export const connectProtocol: Protocol = {
  encode(bytes, { state, policy: { compression, maxSend } }) {
    if (state.method.kind !== "unary") {
      return frameMessage(bytes, compression, maxSend);
    }
    // Framing checks the message, and copies it out of the caller's buffer.
    const body = frameMessage(bytes, "identity", maxSend).subarray(
      FRAME_PREFIX,
    );
    return compression === "identity" ? body : compress(body, compression);
  },

  formatHead(attempt, { scheme, authority, path, timeout }) {
    const { settings, state: { method, ownMetadata }, body } = attempt;
    const init = {
      scheme,
      authority,
      path,
      timeout,
      streaming: method.kind !== "unary",
      format: formatOf(attempt) || "proto",
      compression: attempt.policy.compression,
      metadata: ownMetadata,
    };
    const safe = !init.streaming && method.idempotency === "no-side-effects";
    if (settings.get && safe && body!.length <= MAX_URL) {
      const head = formatConnectHead({ ...init, query: body });
      if (head.path.length <= MAX_URL) return head;
    }
    return formatConnectHead(init);
  },

  readHead(attempt, exchange, head) {
    const streaming = attempt.state.method.kind !== "unary";
    const { status } = head;
    // A 431 comes from the HTTP layer, which knows nothing of Connect.
    if (!streaming && status !== 200 && status !== 431) {
      return readError(attempt, exchange, head);
    }
    checkType(attempt, head, streaming);
    const compression = parseConnectEncoding(
      head.fields,
      streaming,
      Status.INTERNAL,
    );
    const reader = new MessageReader(exchange, {
      compression,
      inflation: inflationAccount(attempt, exchange, compression),
      limit: attempt.policy.maxReceive,
      text: false,
      trailers: streaming && "connect",
      bare: !streaming,
    });
    if (streaming) return { headers: head.fields, reader, trailers: undefined };
    const { headers, trailers } = splitUnaryFields(head.fields);
    return { headers, reader, trailers: encodeStatus().concat(trailers) };
  },
};

function checkType(
  attempt: Attempt,
  head: ResponseHead,
  streaming: boolean,
): void {
  const type = parseConnectType(getField(head.fields, "content-type"));
  if (head.status !== 200 || type?.streaming !== streaming) {
    throw foreignResponse(head);
  }
  const format = formatOf(attempt) || "proto";
  if (type.format !== format) throw wrongFormat(type.format, format);
}

/** A unary response that is not HTTP 200, whose JSON body gives the status. */
async function readError(
  { state }: Attempt,
  exchange: ClientExchange,
  { status, fields }: ResponseHead,
): Promise<Reply> {
  const type = parseConnectType(getField(fields, "content-type"));
  // A body that cannot be read leaves the HTTP status to give the code.
  const body = type?.format === "json"
    ? await readErrorBody(state, exchange, fields).catch(() => undefined)
    : undefined;
  const { headers, trailers } = splitUnaryFields(fields);
  return {
    headers,
    reader: undefined,
    trailers: decodeConnectError(status, body).concat(trailers),
  };
}

function readErrorBody(
  state: CallState,
  exchange: ClientExchange,
  fields: Fields,
): Promise<Uint8Array | undefined> {
  return state.wait((resolve, reject) => {
    const reader = new MessageReader(exchange, {
      compression: parseConnectEncoding(fields, false, Status.INTERNAL),
      limit: MAX_CONNECT_STATUS,
      text: false,
      trailers: false,
      bare: true,
    });
    const release = () => void (reader.abandoned = true);
    Promise.try(() => reader.only()).then(resolve, reject).finally(release);
    return release;
  });
}
