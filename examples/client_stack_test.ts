// @ts-nocheck: tests need no types
import { assertEquals, assertMatch } from "@std/assert";
import { Program } from "../_testing/program.ts";

Deno.test("the client example retries, then uses its cache, then revalidates", async () => {
  await using example = new Program(Deno.execPath(), [
    ...["run", "--allow-net=127.0.0.1"],
    import.meta.resolve("./client_stack.ts"),
  ]);
  assertEquals((await example.ended).code, 0);
  assertMatch(
    example.output,
    / 503 .* 200 \S+\nfetched: \{ price: 42 \}\nfrom the cache: \{ price: 42 \}\n.* 304 \S+\nrevalidated: \{ price: 42 \}/s,
  );
});
