import type { FormSource } from "./_body.ts";
import { blame } from "./_faults.ts";
import { checkFormOptions } from "./_options.ts";
import type { MultipartOptions, MultipartPart } from "./multipart.ts";

/**
 * Reads a `multipart/form-data` body one part at a time, no faster than the
 * caller consumes it. Content that is left unread is skipped. If reading fails
 * or the loop is left early, the body is cancelled.
 *
 * @throws {UrlError} If the body is of another type, malformed or cut short.
 * @throws {RangeError} If it passes a limit.
 * @throws {TypeError} If it was read already, or a limit's name is misspelt.
 *
 * @example
 * ```ts
 * import { readMultipart } from "@tercel/net/url";
 * import { assertEquals } from "@std/assert";
 *
 * const body = new FormData();
 * body.set("cv", new File(["Hello"], "Zoë.txt"));
 * const request = new Request("http://localhost/", { method: "POST", body });
 * for await (const part of readMultipart(request)) {
 *   assertEquals([part.name, part.filename], ["cv", "Zoë.txt"]);
 *   assertEquals(await part.text(), "Hello");
 * }
 * ```
 */
export async function* readMultipart(
  source: Request | Response | ReadableStream<Uint8Array> | null,
  options: MultipartOptions = {},
): AsyncGenerator<MultipartPart, void, undefined> {
  checkFormOptions(options, "readMultipart()");
  const parts = await open(source, options);
  try {
    for (let part; (part = await parts.next());) yield part;
  } finally {
    await parts.close();
  }
}

async function open(source: FormSource, options: MultipartOptions) {
  // Loaded on first use, since most programs take no uploads.
  const { Parts } = await import("./_multipart/parts.ts");
  try {
    return new Parts(source, options);
  } catch (error) {
    throw blame(error, source);
  }
}
