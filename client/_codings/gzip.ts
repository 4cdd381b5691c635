/**
 * The gzip format (RFC 1952) around raw DEFLATE. It is read here because the
 * gunzip of `node:zlib` fails on bytes after the last member, and loses output
 * when it does.
 *
 * @module
 */
import { nodeZlib } from "../../_runtime/builtins.ts";
import type { CodedInput } from "./coded_input.ts";
import { inflate } from "./inflate.ts";

const DEFLATE = 8;
/** A new engine takes about as long as inflating this many bytes. */
const MEMBER_COST = 128 * 1024;
const Flag = { HCRC: 2, EXTRA: 4, NAME: 8, COMMENT: 16 };

/** Whether the next bytes are a gzip member, or all that arrived of one. */
export async function startsGzip(input: CodedInput): Promise<boolean> {
  await input.has(2);
  return input.bytes[0] === 0x1f && (input.bytes[1] ?? 0x8b) === 0x8b;
}

/** Decompresses all members in a row, and checks the sum and size of each. */
export async function* gunzip(input: CodedInput): AsyncGenerator<Uint8Array> {
  const { crc32 } = nodeZlib();
  for (;;) {
    await skipHeader(input);
    let sum = 0;
    let size = 0;
    for await (const chunk of inflate(input, "createInflateRaw")) {
      sum = crc32(chunk, sum);
      size += chunk.length;
      yield chunk;
    }
    if (await readNumber(input, 4) !== sum) {
      throw input.fault("its checksum is wrong");
    }
    if (await readNumber(input, 4) !== size % 2 ** 32) {
      throw input.fault("its size is wrong");
    }
    if (!await startsGzip(input)) return;
    // One read can hold thousands of empty members, each with its own engine.
    await input.pace(MEMBER_COST);
  }
}

/** §2.3 */
async function skipHeader(input: CodedInput): Promise<void> {
  await input.need(10);
  const [, , method, flags] = input.take(10);
  if (method !== DEFLATE) throw input.fault(`its method is ${method}, not 8`);
  if (flags & Flag.EXTRA) {
    for (let left = await readNumber(input, 2); left > 0;) {
      await input.need(1);
      left -= input.take(left).length;
    }
  }
  if (flags & Flag.NAME) await skipText(input);
  if (flags & Flag.COMMENT) await skipText(input);
  if (flags & Flag.HCRC) await readNumber(input, 2);
}

/** Skips up to and including a zero byte. */
async function skipText(input: CodedInput): Promise<void> {
  for (let end = -1; end === -1;) {
    await input.need(1);
    end = input.bytes.indexOf(0);
    input.take(end === -1 ? input.bytes.length : end + 1);
  }
}

/** Reads a number whose least significant byte comes first. */
async function readNumber(input: CodedInput, size: number): Promise<number> {
  await input.need(size);
  return input.take(size).reduceRight((sum, byte) => sum * 256 + byte, 0);
}
