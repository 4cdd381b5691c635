/**
 * The automatic compression of `Deno.serve`.
 *
 * @module
 */
import { readEnv } from "../_runtime/environment.ts";
import type { Handler } from "../http/handler.ts";
import { createCompress, isCompressible } from "../middleware/internal.ts";
import type { ServeHandler } from "../server/options.ts";

/** Smaller bodies, in bytes, stay as they are. */
const MIN_SIZE = 64;
/** The built-in goes by a list, so an event stream is not held back by a proxy. */
const KNOWN_TEXT =
  /^text\/(?:plain|html|css|csv|javascript|jsx|xml|markdown|mdx|calendar|vcard|vtt|rtf|yaml|less|uri-list|tab-separated-values)$/;

/** The handler, with compression if the option or the environment asks for it. */
export function withCompression(
  handler: ServeHandler,
  wanted: boolean | undefined,
): ServeHandler {
  const setting = readEnv("DENO_SERVE_AUTOMATIC_COMPRESSION") ?? "0";
  if (!(wanted ?? !/^(?:0|false)$/i.test(setting))) return handler;
  const compress = createCompress({
    encodings: ["br", "gzip"],
    minSize: MIN_SIZE,
    filter: (type) =>
      type.startsWith("text/") ? KNOWN_TEXT.test(type) : isCompressible(type),
  }, { gathersStreams: false, vary: "Accept-Encoding" });
  return Object.assign(compress(handler as Handler), {
    serveExchange: handler.serveExchange?.bind(handler),
    close: handler.close?.bind(handler),
  });
}
