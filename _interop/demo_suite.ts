import { assertEquals, assertMatch } from "@std/assert";
import { startDemo } from "../_testing/demo.ts";
import { run, TOOLS } from "./tools.ts";

const EXPECTED: Record<string, RegExp> = {
  "HTTP/1.1": /^HTTP\/1.1 200[^]+Hello over http\/1.1/,
  "HTTP/2 by prior knowledge": /^HTTP\/2 200[^]+Hello over h2/,
  "Trailers": /three\n\r\n0\r\ncontent-digest: sha-256=:/,
  "103 Early Hints": /^HTTP\/2 103[^]+rel=preload[^]+HTTP\/2 200/,
  "HTTP/2 frame by frame": /recv DATA[^]+content-digest: sha-256=:/,
  "gRPC reflection": /^demo.v1.Greeter$/m,
  "A gRPC call": /"text": "Hello, Ada!"/,
  "The same call over Connect": /"text":"Hello, Ada!"/,
};

Deno.test("each line that the demo prints works in a shell", async (t) => {
  await using demo = await startDemo();
  assertEquals([...demo.lines.keys()], Object.keys(EXPECTED));
  const env = { PATH: `${TOOLS}/bin:${Deno.env.get("PATH")}`, no_proxy: "*" };
  for (const [title, line] of demo.lines) {
    await t.step(title, async () => {
      const { code, stdout, stderr } = await run("sh", ["-c", line], { env });
      assertEquals(code, 0, stderr);
      assertMatch(stdout, EXPECTED[title]);
    });
  }
});
