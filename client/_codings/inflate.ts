import type { Transform } from "node:stream";
import { ignore } from "../../_internal/async.ts";
import { nodeZlib } from "../../_runtime/builtins.ts";
import type { CodedInput } from "./coded_input.ts";

const OPTIONS = { chunkSize: 64 * 1024 };
/** An engine does not say that its stream has ended, but then takes no input. */
const PROBE = Uint8Array.of(0);

/** The function of `node:zlib` that makes the engine. */
type Format = "createInflate" | "createInflateRaw" | "createBrotliDecompress";

/**
 * Decompresses one stream, and leaves the bytes after it in the input.
 *
 * It uses `node:zlib`, which stops when its output is not taken.
 * `DecompressionStream` inflates each chunk whole, however large it gets.
 */
export async function* inflate(
  input: CodedInput,
  format: Format,
): AsyncGenerator<Uint8Array> {
  let failure: Error | undefined;
  let wake: () => void = ignore;
  const engine: Transform & { bytesWritten: number } = nodeZlib()
    [format](OPTIONS)
    .on("readable", () => wake())
    .on("error", (error) => {
      failure = input.fault(error.message);
      wake();
    });
  try {
    for (;;) {
      const ended = !await input.has(1);
      const offered = ended ? PROBE : input.bytes;
      const before = engine.bytesWritten;
      let busy = true;
      engine.write(offered, () => {
        busy = false;
        wake();
      });
      for (;;) {
        if (failure) throw ended ? input.cutShort() : failure;
        const output: Uint8Array | null = engine.read();
        if (output === null) {
          if (!busy) break;
          await new Promise<void>((resolve) => wake = resolve);
          continue;
        }
        if (ended) throw input.cutShort();
        // Copied, because the engine's chunks share a buffer.
        yield new Uint8Array(output);
        await input.pace(output.length);
      }
      const taken = engine.bytesWritten - before;
      input.take(taken);
      if (taken < offered.length) return;
      if (ended) throw input.cutShort();
    }
  } finally {
    engine.destroy();
  }
}
