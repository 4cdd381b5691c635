import { freeBuffer } from "../../_internal/buffers/buffer_pool.ts";
import type { HandlerInfo } from "../../http/handler.ts";
import { memoryAccount } from "../../http/internal.ts";
import { compress, compressInSteps, STEP_INPUT } from "../_wire/compression.ts";
import { sliceIsSpent } from "../_wire/time_slice.ts";
import type { Responder } from "./responder.ts";

/**
 * Compresses a message if that makes it smaller, and wraps it for sending. The
 * caller chooses compression, so a large message is compressed in steps, and is
 * charged to the caller's connection while it waits for its turn.
 */
export function compressResponse(
  bytes: Uint8Array,
  responder: Responder,
  { connection }: HandlerInfo,
  wanted: () => boolean,
): Uint8Array | Promise<Uint8Array> {
  const { compression } = responder;
  if (bytes.length <= STEP_INPUT && !sliceIsSpent()) {
    return wrapSmaller(responder, bytes, compress(bytes, compression));
  }
  // The application may reuse its buffer meanwhile. It may also still hold it.
  const copy = new Uint8Array(bytes);
  const account = memoryAccount(connection);
  account.setOutput(2 * copy.length);
  return compressInSteps(copy, compression, wanted).then((packed) => {
    const wrapped = wrapSmaller(responder, copy, packed);
    freeBuffer(copy);
    return wrapped;
  }).finally(() => account.close());
}

function wrapSmaller(
  responder: Responder,
  plain: Uint8Array,
  packed: Uint8Array,
): Uint8Array {
  const smaller = packed.length < plain.length;
  return responder.wrap(smaller ? packed : plain, smaller);
}
