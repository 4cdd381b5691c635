// A page that is open during a deployment: the released server gave it its
// script and its signed state, and the present server takes over its port.
import { assertEquals } from "@std/assert";
import { Program } from "../../_testing/program.ts";
import { run } from "../tools.ts";
import { launchChromium } from "./chromium.ts";

const RELEASE = "3636a85";
const ROOT = `${import.meta.dirname}/../..`;

const APPLICATION = `
const [root, port, release] = Deno.args;
const { html, liveHandler, Resolver, serve, stack, View } =
  await import("file://" + root + "/mod.ts");
const { idiomorph } = await import("file://" + root + "/live/idiomorph.ts");
class Form extends View {
  handle({ name, form }) {
    if (name === "add") this.update({ count: this.data.count + 1 });
    if (name === "save") this.update({ saved: form.get("text") });
  }
  render() {
    const { count, saved } = this.data;
    return html\`<button data-live-click="add">Add</button>
      <form data-live-input="edit" data-live-submit="save"><input name="text"></form>
      <output>\${release} \${count} \${saved}</output>\`;
  }
}
const resolver = new Resolver({ secret: "s".repeat(32), views: { Form } });
await serve(
  { hostname: "127.0.0.1", port: Number(port),
    onListen: ({ port }) => console.log("port", port, "ready") },
  stack().mount("/live", liveHandler({ resolver, idiomorph })).run(() =>
    resolver.respond(html\`<!DOCTYPE html>
      <script type="module" src="/live/client.js"></script>
      \${new Form({ count: 0 })}\`)),
);`;

Deno.test("an open page outlives a deployment", async (t) => {
  await using stack = new AsyncDisposableStack();
  const folder = await Deno.makeTempDir();
  stack.defer(() => Deno.remove(folder, { recursive: true }));
  for (
    const [command, ...args] of [
      ["git", "-C", ROOT, "archive", "-o", `${folder}/release.tar`, RELEASE],
      ["tar", "-xf", `${folder}/release.tar`, "-C", folder],
    ]
  ) {
    const { code, stderr } = await run(command, args);
    assertEquals(
      code,
      0,
      `This needs commit ${RELEASE} of the history: ${stderr}`,
    );
  }
  await Deno.writeTextFile(`${folder}/application.js`, APPLICATION);

  let server: Program | undefined;
  let port = "0";
  stack.defer(() => server?.[Symbol.asyncDispose]());
  async function deploy(release: "old" | "new") {
    await server?.[Symbol.asyncDispose]();
    server = new Program(Deno.execPath(), [
      ...["run", "-A", "--no-config", `${folder}/application.js`],
      ...[release === "old" ? folder : ROOT, port, release],
    ]);
    [, port] = await server.waitFor(/port (\d+) ready/);
  }
  await using browser = await launchChromium();
  const page = await browser.newPage();
  const errors: string[] = [];
  page.on("pageerror", (error) => errors.push(error.message));
  await page.exposeFunction("note", (message) => errors.push(message));
  await page.addInitScript(
    "addEventListener('live:error', ({ detail }) => note(detail.message))",
  );
  const shows = (text) => page.getByText(text, { exact: true }).waitFor();
  async function cross(from, to) {
    await page.goto(`http://127.0.0.1:${port}/`);
    await page.click("button");
    await shows(`${from} 1`);
    await page.fill("input", "draft");
    await deploy(to);
    await shows(`${to} 1`);
    await page.click("button");
    for (const text of ["draft", "more"]) {
      if (text !== "draft") await page.fill("input", text);
      await page.press("input", "Enter");
      await shows(`${to} 2 ${text}`);
    }
    assertEquals([await page.inputValue("input"), errors], ["", []]);
  }
  await deploy("old");
  const oldScript =
    await (await fetch(`http://127.0.0.1:${port}/live/client.js`))
      .text();

  await t.step(
    "a released page works with this server",
    () => cross("old", "new"),
  );

  await t.step(
    "a page that had loaded half its scripts loads again",
    async () => {
      const body = { body: oldScript, contentType: "text/javascript" };
      await page.route("**/client.js", (route) => route.fulfill(body), {
        times: 1,
      });
      await page.goto(`http://127.0.0.1:${port}/`, { waitUntil: "commit" });
      await page.locator("html[data-live-status=connected]").waitFor();
      await page.click("button");
      await shows("new 1");
    },
  );

  await t.step("a new page works after a rollback", () => cross("new", "old"));
});
