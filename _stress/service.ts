import { bytesCodec, defineService } from "../grpc/mod.ts";

const bytes = { request: bytesCodec, response: bytesCodec };

export const Stress = defineService("stress.Stress", {
  Echo: { kind: "unary", ...bytes },
  /** Never answers. */
  Wait: { kind: "unary", ...bytes },
  Chat: { kind: "bidi", ...bytes },
});
