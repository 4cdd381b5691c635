/**
 * Lists the chunks of a PNG file as it streams in.
 *
 * ```sh
 * deno run examples/png_chunks.ts < picture.png
 * ```
 *
 * @module
 */
import { Parser, ParserStream } from "@tercel/net/parser";

const name = Parser.bytes(4, (bytes) => String.fromCharCode(...bytes));
const SIGNATURE_START = 0x89504e47;

// The signature is told from a chunk by its first word, which is too large for
// a length. A chunk is a length, a name, the data and a checksum.
const part = Parser.uint(32).chain((length) =>
  name.chain((name) => {
    if (length === SIGNATURE_START) return Parser.succeed("signature");
    if (!/^[a-z]{4}$/i.test(name)) return Parser.fail("This is no PNG file");
    return Parser.bytes(length + 4, () => `${name}: ${length} bytes`);
  })
);

try {
  const lines = Deno.stdin.readable.pipeThrough(new ParserStream(part));
  for await (const line of lines) console.log(line);
} catch (error) {
  console.error(`${error}`);
  Deno.exit(1);
}
