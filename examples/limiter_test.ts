// @ts-nocheck: tests need no types
import { assertEquals } from "@std/assert";
import { Program } from "../_testing/program.ts";

for (const flags of [[], ["--connections"]]) {
  Deno.test(`the limiter example serves both kinds of request ${flags}`, async () => {
    await using example = new Program(Deno.execPath(), [
      ...["run", "--allow-net=127.0.0.1", import.meta.resolve("./limiter.ts")],
      ...flags,
    ]);
    const [, url] = await example.waitFor(/(http:\S+)\/counts/);
    using client = Deno.createHttpClient({ poolMaxIdlePerHost: 0 });
    const get = async (path: string) =>
      await (await fetch(url + path, { client })).json();
    assertEquals(await Promise.all(["/io", "/io", "/cpu"].map(get)), [
      { result: "rows" },
      { result: "rows" },
      { primes: 664_579 },
    ]);
    assertEquals((await get("/counts")).long, 0);
    example.kill("SIGINT");
    assertEquals((await example.ended).code, 0);
  });
}
