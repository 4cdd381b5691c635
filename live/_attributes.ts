/**
 * What HTML makes of an attribute's value, by the attribute's name.
 *
 * @module
 */

/** Any value turns these on, `"false"` too (HTML §2.3.2). */
export const BOOLEAN = names(`
  allowfullscreen async autofocus autoplay checked controls default defer
  disabled formnovalidate hidden inert ismap itemscope loop multiple muted
  nomodule novalidate open playsinline readonly required reversed selected`);

/** The browser runs or parses these after it has unescaped them. */
export const CODE = /^(?:on.+|srcdoc)$/i;

/** The browser loads or follows these. */
export const ADDRESS = names("action data formaction href src xlink:href");

const ENTITIES: Record<string, string> = {
  "&": "&amp;",
  "<": "&lt;",
  ">": "&gt;",
  '"': "&quot;",
  "'": "&#39;",
};

/** For text, and for an attribute's value in either kind of quotes. */
export function escapeHtml(text: string): string {
  return text.replace(/[&<>"']/g, (character) => ENTITIES[character]);
}

/** Whether following this URL would run code that is in the URL itself. */
export function isScriptAddress(address: string): boolean {
  // Strip what the URL parser strips: it reads " java\nscript:" as a scheme.
  const start = address.replace(/^[\0- ]+|[\t\n\r]/g, "");
  return /^(?:javascript:|vbscript:|data:(?!image\/(?:avif|gif|jpeg|png|webp)[;,]))/i
    .test(start);
}

function names(list: string): RegExp {
  return new RegExp(`^(?:${list.trim().split(/\s+/).join("|")})$`, "i");
}
