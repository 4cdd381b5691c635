// @ts-nocheck: tests need no types
import { assertEquals } from "@std/assert";
import { runScript } from "../_testing/endpoints.ts";
import { readEnv } from "./environment.ts";

Deno.test("a variable is read, or is undefined", () => {
  assertEquals(readEnv("PATH"), Deno.env.get("PATH"));
  assertEquals(readEnv("TERCEL_NO_SUCH_VARIABLE"), undefined);
});

Deno.test("a variable without permission is undefined, and nothing throws", async () => {
  const output = await runScript(
    `import { readEnv } from "${import.meta.resolve("./environment.ts")}";
     console.log(readEnv("A"), readEnv("B"));`,
    ["--allow-env=A"],
    ["env", "A=1", "B=2"],
  );
  assertEquals(output, "1 undefined");
});
