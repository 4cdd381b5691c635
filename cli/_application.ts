import { toError } from "../_internal/async.ts";
import type { NetAddr } from "../_runtime/address.ts";
import { nodeUrl } from "../_runtime/builtins.ts";
import { files } from "../_runtime/files.ts";
import { replaceBuiltInUpgrade } from "../_runtime/websocket.ts";
import type { Handler, HandlerHooks, ServeInfo } from "../http/mod.ts";
import { upgradeLikeDeno } from "../websocket/internal.ts";

/** What a module exports, ready to serve. */
export interface Application {
  readonly handler: Handler<ServeInfo> & HandlerHooks;
  onListen(addr: NetAddr): void;
}

interface DefaultExport {
  fetch?: Handler<ServeInfo> & HandlerHooks;
  onListen?(addr: NetAddr): void;
}

/** Whether it is a URL or `jsr:` name. One letter and a colon is a drive. */
export function isSpecifier(module: string): boolean {
  return /^[a-z][a-z\d+.-]+:/i.test(module);
}

/** @throws {Error} If it does not load, or exports no `fetch`. */
export async function loadApplication(module: string): Promise<Application> {
  // The runtime's own works only on the requests of its own server.
  replaceBuiltInUpgrade(upgradeLikeDeno);
  const exported = (await importModule(module)).default;
  if (exported === undefined) {
    throw new Error(
      `Cannot serve ${module}: it has no default export, such as export default { fetch }`,
    );
  }
  const fetch = exported?.fetch;
  if (typeof fetch !== "function") {
    throw new Error(
      `Cannot serve ${module}: its default export has no fetch method`,
    );
  }
  return {
    // Binding keeps `this` for a class, but would lose the handler's hooks.
    handler: Object.assign(fetch.bind(exported), {
      serveExchange: fetch.serveExchange?.bind(fetch),
      close: fetch.close?.bind(fetch),
    }),
    onListen: (addr) => exported?.onListen?.(addr),
  };
}

async function importModule(
  module: string,
): Promise<{ default?: DefaultExport | null }> {
  try {
    return await import(
      isSpecifier(module)
        ? module
        : nodeUrl().pathToFileURL(files.realPathSync(module)).href
    );
  } catch (thrown) {
    const { message, stack } = toError(thrown);
    // The report is one line, so it carries the place where the module threw.
    const place = stack?.match(/(?:file|https?):\/\/\S+:\d+:\d+/)?.[0];
    const isTheirs = place !== undefined &&
      !place.startsWith(import.meta.url) &&
      !message.includes(place);
    throw new Error(
      `Cannot load ${module}: ${message}${isTheirs ? ` (at ${place})` : ""}`,
    );
  }
}
