/**
 * Puts the browser's script together from the source text of functions. That
 * takes no build step and no permission to read files, on any runtime.
 *
 * Each other file of this folder therefore exports one function, a part, which
 * may use only the browser's globals and its own argument: no import, and
 * nothing declared outside it. The argument holds `Idiomorph`, `base` (the
 * script's URL), `load` (a dynamic import) and all that earlier parts returned.
 *
 * @module
 */
import { client } from "./client.js";
import { commands } from "./commands.js";
import { counterparts } from "./counterparts.js";
import { disclosures } from "./disclosures.js";
import { dom } from "./dom.js";
import { drafts } from "./drafts.js";
import { events } from "./events.js";
import { held } from "./held.js";
import { markup } from "./markup.js";
import { morph } from "./morph.js";
import { outbox } from "./outbox.js";
import { pacing } from "./pacing.js";
import { pending } from "./pending.js";
import { recovery } from "./recovery.js";
import { rows } from "./rows.js";
import { socket } from "./socket.js";
import { subject } from "./subject.js";
import { uploads } from "./uploads.js";

const PARTS = [
  ...[dom, markup, rows, counterparts, subject, drafts, disclosures, held],
  ...[
    pending,
    uploads,
    morph,
    pacing,
    events,
    recovery,
    commands,
    outbox,
    socket,
    client,
  ],
];

/** The source of `client.js`. */
export const clientSource = `import { Idiomorph } from "./_idiomorph.js";

// Some bundlers put calls of this into the functions that they copy.
const __name = (value) => value;
const parts = { Idiomorph, base: import.meta.url, load: (url) => import(url) };
${PARTS.map((part) => `Object.assign(parts, (${part})(parts));`).join("\n")}

export function forward(element, name, detail) {
  return parts.forward(element, name, detail);
}
`;
