import {
  ADDRESS,
  BOOLEAN,
  CODE,
  escapeHtml,
  isScriptAddress,
} from "./_attributes.ts";
import { type AttributeSlot, compile, type Piece } from "./_template.ts";
import { type Content, type Html, View } from "./view.ts";

/** A view stays an object until a resolver signs it, which is asynchronous. */
export type Part = string | View<object>;

class Markup implements Html {
  readonly parts: readonly Part[];
  /** Whether it is all the author's own markup, which may then go anywhere. */
  readonly literal: boolean;

  constructor(parts: readonly Part[], literal: boolean) {
    this.parts = parts;
    this.literal = literal;
  }

  get [Symbol.toStringTag](): "Html" {
    return "Html";
  }

  toString(): string {
    if (this.parts.every((part) => typeof part === "string")) {
      return this.parts.join("");
    }
    throw new TypeError(
      "Cannot make a string of HTML that holds a view: use resolver.render()",
    );
  }
}

const compiled = new WeakMap<TemplateStringsArray, Piece[]>();

/**
 * A tagged template in which values stay text, in content and in attributes.
 * Other templates, views and lists of them nest.
 *
 * ```ts
 * import { assertEquals } from "@std/assert";
 * import { html } from "@tercel/net/live";
 *
 * const name = '<b>"Ada"</b>';
 * assertEquals(
 *   String(html`<p>${name}</p>`),
 *   "<p>&lt;b&gt;&quot;Ada&quot;&lt;/b&gt;</p>",
 * );
 * ```
 *
 * @throws {TypeError} For text where escaping cannot keep it text, as in a
 * script, and for a value that is no {@linkcode Content}.
 */
export function html(
  strings: TemplateStringsArray,
  ...values: Content[]
): Html {
  let pieces = compiled.get(strings);
  if (pieces === undefined) {
    if (!Array.isArray(strings?.raw)) {
      throw new TypeError("Cannot call html(): it is a tag for a template");
    }
    compiled.set(strings, pieces = compile(strings));
  }
  const parts: Part[] = [];
  let next = 0;
  for (const piece of pieces) {
    if (typeof piece === "string") add(parts, piece);
    else if (piece.place === "text") addContent(parts, values[next++]);
    else if (piece.place === "code") {
      add(parts, toCode(values[next++], piece.where));
    } else {
      const own = values.slice(next, next += piece.strings.length - 1);
      add(parts, toAttribute(piece, own));
    }
  }
  return new Markup(parts, values.length === 0);
}

/**
 * Trusts a string as markup. Never give it a user's text.
 *
 * @throws {TypeError} For anything but a string.
 */
export function rawHtml(markup: string): Html {
  if (typeof markup === "string") return new Markup([markup], true);
  throw new TypeError(`Cannot use ${describe(markup)} as raw HTML`);
}

/** Content as escaped markup, and the views within it. */
export function toParts(content: Content): Part[] {
  const parts: Part[] = [];
  addContent(parts, content);
  return parts;
}

function add(parts: Part[], part: Part): void {
  const last = parts.at(-1);
  if (typeof part === "string" && typeof last === "string") {
    parts[parts.length - 1] = last + part;
  } else parts.push(part);
}

function addContent(parts: Part[], content: Content): void {
  if (isNothing(content)) return;
  if (typeof content !== "object") return add(parts, toText(content));
  if (content instanceof View) return add(parts, content);
  if (content instanceof Markup) {
    for (const part of content.parts) add(parts, part);
  } else if (Symbol.iterator in content) {
    for (const item of content) addContent(parts, item);
  } else throw new TypeError(`Cannot put ${describe(content)} in HTML`);
}

function toText(value: Content): string {
  if (typeof value === "string") return escapeHtml(value);
  if (["number", "bigint", "boolean"].includes(typeof value)) return `${value}`;
  throw new TypeError(`Cannot use ${describe(value)} as text in HTML`);
}

function toCode(value: Content, where: string): string {
  if (isNothing(value) || value === "") return "";
  if (isLiteral(value)) return value.toString();
  throw new TypeError(
    `Cannot put a value in ${where}: escaping would not keep it text there; use a data- attribute, or rawHtml() for code of your own`,
  );
}

function toAttribute(slot: AttributeSlot, values: Content[]): string {
  const { name, quote, strings } = slot;
  if (values.length === 1 && strings[0] === "" && strings[1] === "") {
    if (values[0] === undefined || values[0] === null) return "";
    if (BOOLEAN.test(name) && !values[0]) return "";
    if (BOOLEAN.test(name) && values[0] === true) return `${name}=""`;
  }
  let text = strings[0];
  values.forEach((value, index) => {
    if (CODE.test(name) || isLiteral(value)) text += toCode(value, name);
    // `false` vanishes, so that `class="row ${isOpen && "open"}"` works.
    else if (value === false && strings.join("") !== "") text += "";
    else text += toText(value ?? "");
    text += strings[index + 1];
  });
  if (ADDRESS.test(name) && !values.every(isLiteral) && isScriptAddress(text)) {
    text = "about:invalid";
  }
  return `${name}=${quote}${text}${quote}`;
}

function isNothing(value: Content): value is boolean | null | undefined {
  return value === undefined || value === null || typeof value === "boolean";
}

function isLiteral(value: Content): value is Markup {
  return value instanceof Markup && value.literal;
}

function describe(value: unknown): string {
  return Object.prototype.toString.call(value);
}
