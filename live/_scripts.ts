/**
 * The browser's modules, which are imported as text so that serving them takes
 * no permission, wherever this package was loaded from.
 *
 * @module
 */
import { createHash } from "node:crypto";
import { checkPreconditions } from "../middleware/internal.ts";
import client from "./_browser.js" with { type: "text" };
import commands from "./_browser_commands.js" with { type: "text" };
import edits from "./_browser_edits.js" with { type: "text" };
import events from "./_browser_events.js" with { type: "text" };
import morph from "./_browser_morph.js" with { type: "text" };
import socket from "./_browser_socket.js" with { type: "text" };

/** Makes a function that answers the request for a file of this name. */
export function scriptServer(
  idiomorph: string,
): (name: string, request: Request) => Response | undefined {
  const files = new Map(
    Object.entries({
      "client.js": client,
      "_browser_commands.js": commands,
      "_browser_edits.js": edits,
      "_browser_events.js": events,
      "_browser_morph.js": morph,
      "_browser_socket.js": socket,
      "_idiomorph.js": idiomorph,
    }).map(([name, source]) => [name, { source, headers: describe(source) }]),
  );
  return (name, request) => {
    const file = files.get(name);
    if (file === undefined) return undefined;
    if (request.method !== "GET" && request.method !== "HEAD") {
      const headers = { allow: "GET, HEAD" };
      return new Response("Method Not Allowed\n", { status: 405, headers });
    }
    const { source, headers } = file;
    return checkPreconditions(request.headers, headers) ??
      new Response(source, { headers });
  };
}

function describe(source: string): Headers {
  return new Headers({
    "content-type": "text/javascript; charset=utf-8",
    // Asked about each time, so that no page mixes the files of two releases.
    "cache-control": "no-cache",
    "etag": `"${createHash("sha256").update(source).digest("base64url")}"`,
    "x-content-type-options": "nosniff",
  });
}
