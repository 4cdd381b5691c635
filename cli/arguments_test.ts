// @ts-nocheck: tests need no types
import { assertEquals, assertThrows } from "@std/assert";
import {
  parseArguments,
  type Settings,
  workerArguments,
} from "./_arguments.ts";
import { UsageError } from "./_report.ts";

const parse = (line: string) => parseArguments(line.split(" ")) as Settings;

Deno.test("the defaults are those of deno serve", () => {
  const { module, host, port, workers } = parse("app.ts");
  assertEquals([module, host, port, workers], [
    "app.ts",
    "0.0.0.0",
    8000,
    undefined,
  ]);
});

Deno.test("a value follows a space or an equals sign, on either side of the module", () => {
  const settings = parse(
    "--port=0 app.ts --workers auto --worker-flag --allow-env=A --worker-flag=-q",
  );
  assertEquals(settings.port, 0);
  assertEquals(settings.workers, navigator.hardwareConcurrency);
  assertEquals(settings.workerFlags, ["--allow-env=A", "-q"]);
});

Deno.test("a worker's arguments parse to the same settings", () => {
  const settings = parse(
    "--host ::1 --port 1 --cert a=b --key=--k --shutdown-timeout 5 -- -app.ts",
  );
  assertEquals(parseArguments(workerArguments(settings).slice(1)), settings);
});

Deno.test("a wrong command line says what is wrong", () => {
  for (
    const [line, text] of [
      ["--port 1", "one module"],
      ["a.ts b.ts", "one module"],
      ["a.ts --prot 1", "Unknown option --prot"],
      ["a.ts --port", "needs a value"],
      ["a.ts --host --port 1", "--host needs a value"],
      ["a.ts --port 65536", "from 0 to 65535"],
      ["a.ts --port 0x50", "from 0 to 65535"],
      ["a.ts --workers 0", "from 1 to"],
      ["a.ts --cert c.pem", "go together"],
      ["a.ts --worker-flag=-q", "needs --workers"],
      ["a.ts --workers 1 --worker-flag b.ts", "needs a flag"],
    ]
  ) assertThrows(() => parse(line), UsageError, text);
});
