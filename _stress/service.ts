import { bytesCodec, defineService } from "../grpc/mod.ts";

const bytes = { request: bytesCodec, response: bytesCodec };

export const Stress = defineService("stress.Stress", {
  Echo: { kind: "unary", ...bytes },
  /** Never answers. */
  Wait: { kind: "unary", ...bytes },
  /** Answers with the number of messages, and keeps none of them. */
  Count: { kind: "client-streaming", ...bytes },
  Chat: { kind: "bidi", ...bytes },
  Relay: { kind: "bidi", ...bytes },
  /** Answers the first message with an empty one, and reads no more. */
  Watch: { kind: "bidi", ...bytes },
});
