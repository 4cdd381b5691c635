// @ts-nocheck: tests need no types
import { assertEquals } from "@std/assert";
import { find, open } from "./files.ts";

Deno.test("a file that was replaced after it was found is not opened", async () => {
  const root = Deno.makeTempDirSync();
  try {
    for (const name of ["a", "b"]) {
      Deno.writeTextFileSync(`${root}/${name}`, name);
    }
    const found = await find("/a", {
      root,
      dotfiles: false,
      followLinks: true,
    });
    (await open(found)).close();
    Deno.renameSync(`${root}/b`, `${root}/a`);
    assertEquals(await open(found), undefined);
  } finally {
    Deno.removeSync(root, { recursive: true });
  }
});
