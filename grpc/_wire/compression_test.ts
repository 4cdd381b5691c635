// @ts-nocheck: tests need no types
import { assert } from "@std/assert";
import { Program } from "../../_testing/program.ts";

const FAULTS = {
  "too large": "gzipSync(new Uint8Array(5 << 20))",
  "corrupt at its end": "gzipSync(new Uint8Array(3 << 20)).with(-5, 1)",
};

for (const [name, message] of Object.entries(FAULTS)) {
  Deno.test(`the error for a message that is ${name} holds none of it`, async () => {
    await using program = new Program(Deno.execPath(), [
      "eval",
      "--v8-flags=--expose-gc",
      `import { gzipSync } from "node:zlib";
      import { inflateInSteps } from "${
        import.meta.resolve("./compression.ts")
      }";
      const bytes = ${message};
      const errors = await Promise.all(Array.from({ length: 16 }, () =>
        inflateInSteps(bytes, "gzip", 4 << 20, () => true).catch((error) => error)));
      await new Promise((resolve) => setTimeout(resolve));
      gc();
      gc();
      const refused = errors.filter(({ name }) => name === "GrpcError");
      console.log(refused.length, "hold", Deno.memoryUsage().external);`,
    ]);
    const [, held] = await program.waitFor(/^16 hold (\d+)\n/);
    assert(Number(held) < 24 << 20, `${held} bytes are held`);
  });
}
