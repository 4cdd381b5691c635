/**
 * Runs one test of a client's stack around each kind of `fetch`.
 *
 * @module
 */
import { Client } from "../client/mod.ts";
import type { Fetch } from "../middleware/mod.ts";

export function testSenders(
  title: string,
  test: (sender: Fetch) => Promise<void>,
): void {
  Deno.test(`${title} (fetch)`, () => test(fetch));
  for (const protocol of ["http1", "http2"] as const) {
    Deno.test(`${title} (Client, ${protocol})`, async () => {
      await using client = new Client({ protocol });
      await test(client.fetch);
    });
  }
}
