/**
 * Serves the browser's scripts, which are loaded on the first request for one.
 *
 * @module
 */
import { nodeCrypto } from "../_runtime/builtins.ts";
import { checkPreconditions } from "../middleware/internal.ts";

/** The `client.js` of version 0.1.0 imports these. */
const OLD_PART = /^_browser_(?:commands|edits|events|morph|socket)\.js$/;

/**
 * A page that asks for an old part began to load just before a deployment. It
 * gets the names that its script imports, and loads again.
 */
const RELOAD = `const none = () => {};
export { none as perform, none as markSent, none as watchEdits,
  none as keepsEntry, none as isCheckable, none as watchEvents,
  none as controlsOf, none as morph, none as trust };
export const VIEW = ":not(*)";
export class LastingSocket {}
location.reload();
`;

interface Script {
  readonly source: string;
  readonly headers: Headers;
}

/** Makes a function that answers the request for a file of this name. */
export function scriptServer(
  idiomorph: string,
): (name: string, request: Request) => Promise<Response | undefined> {
  const scripts = new Map<string, Script>();

  async function load(name: string): Promise<Script | undefined> {
    const source = name === "client.js"
      ? (await import("./_browser/bundle.js")).clientSource
      : name === "_idiomorph.js"
      ? idiomorph
      : OLD_PART.test(name) && RELOAD;
    if (source === false) return undefined;
    const script = { source, headers: headersFor(source) };
    scripts.set(name, script);
    return script;
  }

  return async (name, request) => {
    const script = scripts.get(name) ?? await load(name);
    if (script === undefined) return undefined;
    if (request.method !== "GET" && request.method !== "HEAD") {
      const headers = { allow: "GET, HEAD" };
      return new Response("Method Not Allowed\n", { status: 405, headers });
    }
    const { source, headers } = script;
    return checkPreconditions(request.headers, headers) ??
      new Response(source, { headers });
  };
}

function headersFor(source: string): Headers {
  const hash = nodeCrypto().createHash("sha256").update(source);
  return new Headers({
    "content-type": "text/javascript; charset=utf-8",
    // Revalidated on each load, so that a deployment reaches every new page.
    "cache-control": "no-cache",
    "etag": `"${hash.digest("base64url")}"`,
    "x-content-type-options": "nosniff",
  });
}
