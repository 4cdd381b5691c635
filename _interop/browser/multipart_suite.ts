// The multipart forms that Chromium really sends.
import { Buffer } from "node:buffer";
import { assertEquals } from "@std/assert";
import {
  CONTENT,
  EXPECTED,
  NAME,
  startFormServer,
} from "../middleware/uploads.ts";
import { launchChromium } from "./chromium.ts";

const PAGE = `<!doctype html>
<form method="post" enctype="multipart/form-data">
  <textarea name='user[имя "1"]'>Zoë\n日本語</textarea>
  <input type="file" name="docs[]" multiple>
  <input type="file" name="none">
  <button>Send</button>
</form>`;

Deno.test("a form from Chromium is read whole, fetched or submitted", async () => {
  await using host = await startFormServer(PAGE);
  await using browser = await launchChromium();
  const page = await browser.newPage();
  await page.goto(host.url);
  await page.setInputFiles("[multiple]", [
    { name: NAME, mimeType: "image/png", buffer: Buffer.from(CONTENT) },
    { name: "empty.txt", mimeType: "text/plain", buffer: Buffer.alloc(0) },
  ]);
  const fetched = await page.evaluate(async () => {
    const body = new FormData(document.forms[0]);
    return await (await fetch("/", { method: "POST", body })).json();
  });
  assertEquals(fetched, EXPECTED);
  await page.click("button");
  assertEquals(JSON.parse(await page.textContent("pre")), EXPECTED);
});
