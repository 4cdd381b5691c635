/**
 * A page with one view whose content and behaviour the test sets.
 *
 * @module
 */
import { until } from "../../_testing/hosts.ts";
import { newSecret } from "../../_testing/live.ts";
import { idiomorph } from "../../live/idiomorph.ts";
import {
  type Content,
  html,
  type LiveEvent,
  liveHandler,
  Resolver,
  View,
} from "../../live/mod.ts";
import { stack } from "../../middleware/mod.ts";
import { serve } from "../../server/mod.ts";
import type { Browser } from "./chromium.ts";

export class Child extends View<{ count: number; hasField?: boolean }> {
  render() {
    const { count, hasField } = this.data;
    return [
      html`<button data-live-click="add">${count}</button>`,
      hasField && html`<input id="field">`,
    ];
  }
  override handle() {
    this.update({ count: this.data.count + 1 });
  }
}

const MODULE = "export default (element, text) => element.title = text;";

export async function openStage(
  browser: Browser,
  content: Content,
  { policy = "script-src 'self'", builtIn = false, tls = {}, limits = {} } = {},
) {
  const state = {
    content,
    events: [] as LiveEvent[],
    onEvent: (_event: LiveEvent): unknown => undefined,
    urls: [] as string[],
    refusing: false,
    version: "",
  };
  let renders = 0;
  class Stage extends View {
    render() {
      return state.content;
    }
    override async handle(event: LiveEvent) {
      state.events.push(event);
      await state.onEvent(event);
    }
    override handleUrl({ pathname, search }: URL) {
      state.urls.push(pathname + search);
    }
  }
  const views = { Stage, Child };
  const resolver = new Resolver({ secret: newSecret(), views });
  const live = liveHandler({ resolver, idiomorph, onError() {}, ...limits });
  const app = stack().mount("/at/any/path", (request, info) => {
    state.version = info.protocol ?? "";
    return state.refusing
      ? new Response(null, { status: 503 })
      : live(request, info);
  }).run((request) =>
    request.url.endsWith(".js")
      ? new Response(MODULE, { headers: { "content-type": "text/javascript" } })
      : resolver.respond(
        html`
          <!DOCTYPE html>
          <script type="module" nonce="n" src="/at/any/path/client.js"></script>
          ${new Stage({}, { id: "stage" })}
        `,
        { headers: { "content-security-policy": policy } },
      )
  );
  const options = { hostname: "127.0.0.1", port: 0, onListen() {}, ...tls };
  const server = builtIn ? Deno.serve(options, app) : await serve(options, app);
  const page = await browser.newPage();
  const errors: string[] = [];
  page.on("console", (line) => errors.push(line.text()));
  page.on("pageerror", (error) => errors.push(error.stack));
  page.setDefaultTimeout(20_000);
  const scheme = "cert" in tls ? "https" : "http";
  await page.goto(`${scheme}://127.0.0.1:${server.addr.port}/`);

  const bound = () => Array.from(live.pages).flatMap((page) => page.views);
  const status = (name: string) =>
    page.locator(`[data-live-status=${name}]`).waitFor({ state: "attached" });
  const stage = Object.assign(state, {
    page,
    live,
    errors,
    status,
    ids: () => bound().map(({ id }) => id).join(),
    view: () => bound().find(({ id }) => id === "stage") as Stage,
    /** Renders, and waits until the browser has. */
    async show(content = state.content) {
      state.content = content;
      stage.view().update({ renders: ++renders });
      await page.locator(`[data-renders="${renders}"]`)
        .waitFor({ state: "attached" });
    },
    /** Starts over with this content, and nothing left of the last. */
    async fresh(content: Content) {
      await stage.idle();
      await stage.show("");
      state.events = [];
      state.onEvent = () => {};
      await stage.show(content);
    },
    /** Waits until every event has been handled. */
    idle: () =>
      page.locator("[data-live-pending]").first().waitFor({
        state: "detached",
      }),
    /** Drops the socket, and waits until the page has bound a new view. */
    async reconnect() {
      const before = stage.view();
      for (const page of live.pages) await page.close();
      await until(() => ![before, undefined].includes(stage.view()));
      await status("connected");
    },
    async event(count: number) {
      await until(() => state.events.length >= count);
      return state.events[count - 1];
    },
    async [Symbol.asyncDispose]() {
      await page.close();
      await live.close();
      await server.shutdown();
    },
  });
  await status("connected");
  await stage.show();
  return stage;
}
