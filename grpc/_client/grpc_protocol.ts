/**
 * The client's side of gRPC and gRPC-Web: the request, and the response's head.
 *
 * @module
 */
import type { ClientExchange } from "../../http/exchange.ts";
import { getField } from "../../http/fields.ts";
import type { ResponseHead } from "../../http/head.ts";
import { frameMessage } from "../_wire/framing.ts";
import { MessageReader } from "../_wire/message_reader.ts";
import { toText } from "../_wire/web.ts";
import {
  formatCallHead,
  parseContentType,
  parseEncoding,
} from "../call_head.ts";
import { Status } from "../status.ts";
import { decodeStatus } from "../status_fields.ts";
import {
  type Attempt,
  formatOf,
  inflationAccount,
  type Protocol,
  type Reply,
} from "./attempt.ts";
import { foreignResponse, wrongFormat } from "./response.ts";

export const grpcProtocol: Protocol = {
  encode(bytes, { policy, settings }) {
    const frame = frameMessage(bytes, policy.compression, policy.maxSend);
    return settings.protocol === "grpc-web-text" ? toText(frame) : frame;
  },

  formatHead(attempt, { scheme, authority, path, timeout }) {
    const format = formatOf(attempt);
    return formatCallHead({
      scheme,
      authority,
      path,
      timeout,
      protocol: attempt.settings.protocol,
      // Some servers know protobuf only by the plain type.
      format: format === "proto" ? "" : format,
      compression: attempt.policy.compression,
      metadata: attempt.state.ownMetadata,
    });
  },

  readHead(attempt, exchange, head) {
    const web = attempt.settings.protocol !== "grpc";
    const reader = openReader(attempt, exchange, head, web);
    const reply = { headers: head.fields, reader, trailers: undefined };
    if (getField(head.fields, "grpc-status") === undefined) return reply;
    return reader.isEmpty().then((empty): Reply => {
      if (!empty || exchange.trailers.length > 0) return reply;
      // gRPC-Web proxies merge the headers into a response with no message.
      const headers = web ? head.fields : undefined;
      return { headers, reader: undefined, trailers: head.fields };
    });
  },
};

function openReader(
  attempt: Attempt,
  exchange: ClientExchange,
  head: ResponseHead,
  web: boolean,
): MessageReader {
  const { state, policy } = attempt;
  const { status, fields } = head;
  const type = parseContentType(getField(fields, "content-type"));
  if (status !== 200 || !type || (type.protocol !== "grpc") !== web) {
    const told = getField(fields, "grpc-status") && decodeStatus(fields);
    throw told || foreignResponse(head);
  }
  const { format } = state.method.response;
  // grpc-js calls every response `+proto`, whatever its serializers write.
  if (type.format && type.format !== "proto" && format) {
    if (type.format !== format) throw wrongFormat(type.format, format);
  }
  const compression = parseEncoding(head, Status.INTERNAL);
  return new MessageReader(exchange, {
    compression,
    inflation: inflationAccount(attempt, exchange, compression),
    limit: policy.maxReceive,
    text: type.protocol === "grpc-web-text",
    trailers: web,
  });
}
