import { assertEquals } from "@std/assert";
import { startDemo } from "../../_testing/demo.ts";
import { launchChromium } from "./chromium.ts";

Deno.test("the demo's front page", async (t) => {
  const secret = crypto.randomUUID();
  await using demos = new AsyncDisposableStack();
  let demo = demos.use(await startDemo(["0"], secret));
  await using browser = await launchChromium();
  const page = await browser.newPage();
  const complaints: string[] = [];
  page.on("pageerror", (error) => complaints.push(error.message));
  page.on("console", (line) => {
    if (!/ERR_CONNECTION/.test(line.text())) complaints.push(line.text());
  });
  await page.goto(demo.url);

  const shows = (selector: string, text: string) =>
    page.locator(selector).getByText(text, { exact: true }).waitFor();
  const name = page.getByLabel("Name");
  async function tick() {
    const time = await page.locator("time").innerText();
    await page.locator("time", { hasNotText: time }).waitFor();
  }
  async function stop() {
    demo.kill("SIGINT");
    assertEquals((await demo.ended).code, 0);
    await shows("#status", "Reconnecting");
  }
  await shows("#status", "Live");

  await t.step("the clock ticks", async () => {
    for (let i = 0; i < 3; i++) await tick();
  });

  await t.step("the counter counts", async () => {
    await page.getByLabel("Add one").click({ clickCount: 4 });
    await shows("#counter", "4");
    await page.getByLabel("Subtract one").click();
    await shows("#counter", "3");
  });

  await t.step("typing survives updates, with focus and caret", async () => {
    await name.pressSequentially("A");
    await shows("#name-problem", "Give at least two characters.");
    await page.keyboard.type(" Lovelace");
    for (let i = 0; i < 9; i++) await page.keyboard.press("ArrowLeft");
    await page.keyboard.type("d");
    await shows("#greeting", "Hello, Ad Lovelace.");
    await tick();
    await page.keyboard.type("a");
    await shows("#greeting", "Hello, Ada Lovelace.");
    assertEquals(await name.inputValue(), "Ada Lovelace");
  });

  await t.step("a script that is typed stays text", async () => {
    const text = `"><script>document.title="x"</script><img src=x>`;
    await name.fill(text);
    await shows("#greeting", `Hello, ${text}.`);
    assertEquals(await page.locator("main script, main img").count(), 0);
    assertEquals([await name.inputValue(), await page.title()], [
      text,
      "Tercel",
    ]);
  });

  await t.step("a bad form keeps its text, and a good one clears", async () => {
    await name.fill("Ada");
    await name.press("Enter");
    await page.locator("#email[aria-invalid=true]").waitFor();
    assertEquals(await name.inputValue(), "Ada");
    await page.getByLabel("Email").fill("ada@example.com");
    await page.keyboard.press("Enter");
    await shows("#greeting", "Welcome aboard, Ada.");
    assertEquals(await name.inputValue(), "");
    assertEquals(await page.getByLabel("Email").inputValue(), "");
  });

  await t.step("the counter keeps its value across a restart", async () => {
    await stop();
    await page.getByLabel("Add one").click({ clickCount: 2 });
    await name.fill("Offline");
    demo = demos.use(await startDemo([demo.port], secret));
    await shows("#status", "Live");
    await shows("#counter", "5");
    await shows("#greeting", "Hello, Offline.");
    assertEquals(await name.inputValue(), "Offline");
    await tick();
  });

  await t.step("connections are counted by protocol", async () => {
    await shows(".row:has-text('HTTP/2')", "0");
    using client = Deno.createHttpClient({ http1: false, http2: true });
    await (await fetch(`${demo.url}api/hello`, { client })).text();
    await shows(".row:has-text('HTTP/2')", "1");
  });

  await t.step("closing a tab stops its clock's task", async () => {
    const other = await browser.newPage();
    await other.goto(demo.url);
    await shows(".row:has-text('Clock tasks')", "2");
    await shows(".row:has-text('WebSockets')", "2");
    await other.close();
    await shows(".row:has-text('Clock tasks')", "1");
  });

  await t.step("nothing broke the content security policy", () => {
    assertEquals(complaints, []);
  });

  await t.step("under another secret the page starts over", async () => {
    await stop();
    demo = demos.use(await startDemo([demo.port]));
    await shows("#counter", "0");
    await shows("#status", "Live");
  });
});
