// @ts-nocheck: tests need no types
import { assertThrows } from "@std/assert";
import { checkVersion } from "./version.ts";

Deno.test("versions are compared by number, and only older ones are refused", () => {
  for (const version of ["2.9.0", "2.10.0", "3.0.0-rc.1", "2.9.6+abc", ""]) {
    checkVersion("Deno", version);
  }
  for (const version of ["2.8.30", "1.46.3", "2.8.3+abc"]) {
    assertThrows(
      () => checkVersion("Deno", version),
      Error,
      `needs Deno 2.9.0 or later, and this is Deno ${version}`,
    );
  }
});
