// @ts-nocheck: tests need no types
import { assertMatch } from "@std/assert";
import { openPage } from "../_testing/live.ts";
import { tenant } from "../_testing/ownership.ts";
import { delay } from "../_testing/streams.ts";
import { html, View } from "./mod.ts";

class Greeting extends View {
  render() {
    return html`<p>Hello, ${tenant.getStore() ?? "nobody"}</p>`;
  }
}

Deno.test("a view renders in its page's context, whichever request updates it", async () => {
  await using tab = tenant.run("ann", openPage, { Greeting });
  await tab.bind(new Greeting({}));
  await delay(0);
  tenant.run("bob", () => tab.page.views[0].update());
  assertMatch((await tab.next("render")).html, /Hello, ann/);
});
