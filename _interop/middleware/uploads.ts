/**
 * A server that describes the forms that it is sent, and a file to send it.
 *
 * @module
 */
import { createHash } from "node:crypto";
import { startServer } from "../../_testing/raw_peer.ts";
import { readForm } from "../../url/mod.ts";

/** A name in several scripts, with all that needs quoting. */
export const NAME = 'Zoë "履歴書"; a=b 😀 100%.bin';

/** Several chunks long, with every byte value and many near-boundaries. */
export const CONTENT: Uint8Array<ArrayBuffer> = Uint8Array.from(
  { length: 300_001 },
  (_, at) => at % 97 < 40 ? "\r\n------".charCodeAt(at % 8) : at * 31,
);

/** How the server describes a file. */
export function describe(name: string, bytes: Uint8Array): string {
  return `${name} ${createHash("sha256").update(bytes).digest("hex")}`;
}

/** Answers a GET with `page`, and a form with its values as JSON. */
export function startFormServer(page = "") {
  return startServer(async (request) => {
    if (request.method === "GET") {
      const headers = { "content-type": "text/html; charset=utf-8" };
      return new Response(page, { headers });
    }
    const form = await readForm(request, { multipart: true });
    return Response.json(await described(form));
  });
}

async function described(value: unknown): Promise<unknown> {
  if (value instanceof File) return describe(value.name, await value.bytes());
  if (Array.isArray(value)) return await Promise.all(value.map(described));
  if (typeof value !== "object" || value === null) return value;
  const values = await Promise.all(Object.values(value).map(described));
  return Object.fromEntries(Object.keys(value).map((k, i) => [k, values[i]]));
}

/** What each peer's form must come to. Its empty file input is left out. */
export const EXPECTED = {
  user: { 'имя "1"': "Zoë\r\n日本語" },
  docs: [describe(NAME, CONTENT), describe("empty.txt", new Uint8Array())],
};
