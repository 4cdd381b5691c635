import { Buffer } from "node:buffer";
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

  await t.step("contacts work by keyboard, and other tabs follow", async () => {
    await using context = await browser.newContext();
    const [tab, other] = [await context.newPage(), await context.newPage()];
    for (const page of [other, tab]) {
      page.on("pageerror", (error) => complaints.push(error.message));
      page.on("console", (line) => {
        if (!/larger than 1 MiB/.test(line.text())) {
          complaints.push(line.text());
        }
      });
      await page.goto(`${demo.url}contacts`);
      await page.locator("html[data-live-status=connected]").waitFor();
    }
    const { keyboard } = tab;
    const press = async (...keys: string[]) => {
      for (const key of keys) await keyboard.press(key);
    };
    const shoot = async (name: string) => {
      const folder = Deno.env.get("TERCEL_SCREENSHOTS");
      if (folder) await tab.screenshot({ path: `${folder}/${name}.png` });
    };
    const photo = (buffer: Uint8Array) =>
      tab.setInputFiles("#photo", {
        name: "grace.png",
        mimeType: "image/png",
        buffer: Buffer.from(buffer),
      });
    await other.getByLabel("Edit Alan Turing").click();
    await other.getByLabel("Name").fill("Alan M. Turing");

    await press("Tab", "Tab", "Tab", "Tab");
    await keyboard.type("gra");
    await tab.getByText("Ada Lovelace").waitFor({ state: "detached" });
    await press("Tab", "Tab", "Enter");
    await tab.locator(":modal #name:focus").waitFor();
    assertEquals(new URL(tab.url()).search, "?q=gra&edit=grace");
    await press("End");
    await keyboard.type(" Jr");
    await press("Tab");
    await keyboard.type("grace@navy\n");
    await tab.locator("#email[aria-invalid=true]").waitFor();
    await tab.locator("form:not([aria-busy])").waitFor();
    await photo(new Uint8Array(2 ** 20 + 1));
    await press("Enter");
    await tab.getByText('"grace.png" is larger than 1 MiB.').waitFor();
    await shoot("dialog");
    await photo(await tab.locator("h1").screenshot());
    await keyboard.type(".example\n");
    await tab.getByText("Saved Grace Hopper Jr.").waitFor();
    await tab.locator("[aria-label='Edit Grace Hopper Jr']:focus").waitFor();

    await other.getByText("grace@navy.example").waitFor();
    await other.locator("img").evaluate((image) => image.decode());
    assertEquals(await other.inputValue("#name"), "Alan M. Turing");
    assertEquals(await other.title(), "Alan Turing · Contacts");
    await other.goBack();
    await other.locator("dialog").waitFor({ state: "hidden" });

    await tab.getByLabel("Search").fill("");
    await tab.getByLabel("Edit Hedy Lamarr").press("Enter");
    await tab.locator(":modal").waitFor();
    await press("Escape");
    await tab.waitForURL("**/contacts");
    await shoot("list");
    await tab.getByText("Add a contact").press("Enter");
    await tab.locator(":modal #name:focus").waitFor();
    await keyboard.type("Edsger Dijkstra");
    await press("Tab");
    await keyboard.type("ewd@example.com\n");
    await other.getByLabel("Edit Edsger Dijkstra").click();
    await other.getByText("Delete").click();
    await tab.getByText("ewd@example.com").waitFor({ state: "detached" });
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
