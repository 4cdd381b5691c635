/**
 * Finds out where in the markup each value of a template stands, since that
 * decides what keeps it text. It follows the HTML tokenizer (HTML §13.2.5) as
 * far as tags, attributes, comments and raw text go.
 *
 * @module
 */

/** Markup to copy, or the place of the next value or values. */
export type Piece = string | TextSlot | CodeSlot | AttributeSlot;

interface TextSlot {
  readonly place: "text";
}

/** A place where no escaping makes text harmless, such as a script. */
interface CodeSlot {
  readonly place: "code";
  readonly where: string;
}

/** A whole attribute, with a value between each two of its `strings`. */
export interface AttributeSlot {
  readonly place: "attribute";
  readonly name: string;
  readonly quote: string;
  readonly strings: readonly string[];
}

/** Marks the place of a value. HTML has no use for NUL, so none can clash. */
const HOLE = "\0";
const MARKUP = /<!--|<[!?]|<\/?[a-z\0][^\t\n\f\r />]*/gi;
const ATTRIBUTE =
  /([\t\n\f\r /]*)(?:>|([^\t\n\f\r />][^\t\n\f\r />=]*)(?:[\t\n\f\r ]*=[\t\n\f\r ]*("[^"]*"?|'[^']*'?|[^\t\n\f\r >]*))?)/y;
const RAW_TEXT = /^<(script|style|xmp|iframe|noembed|noframes)$/i;

/** @throws {TypeError} If the markup is cut short, or a value has no safe place. */
export function compile(strings: readonly string[]): Piece[] {
  if (strings.some((text) => text === undefined || text.includes(HOLE))) {
    throw refusal("it holds a NUL or an invalid escape");
  }
  return new Compiler(strings.join(HOLE)).run();
}

class Compiler {
  readonly #source: string;
  readonly #pieces: Piece[] = [];
  #at = 0;

  constructor(source: string) {
    this.#source = source;
  }

  run(): Piece[] {
    for (let match; (match = this.#find(MARKUP));) {
      this.#take(match.index, { place: "text" });
      const [opening] = match;
      if (opening === "<!--") this.#takeCode(/--!?>/g, "a comment");
      else if (/^<[!?]/.test(opening)) this.#takeCode(/>/g, "a declaration");
      else this.#takeTag(opening);
    }
    // After a final `<`, whatever follows the template would name a tag.
    if (/<\/?$/.test(this.#source)) throw refusal("it ends inside a tag");
    this.#take(this.#source.length, { place: "text" });
    return this.#pieces;
  }

  #takeTag(opening: string): void {
    const inTag = { place: "code", where: "a tag" } as const;
    this.#take(this.#at + opening.length, inTag);
    while (true) {
      const match = this.#find(ATTRIBUTE);
      if (match === null) throw refusal("it ends inside a tag");
      const [all, space, name, value] = match;
      const end = this.#at + all.length;
      if (value?.includes(HOLE)) {
        if (name.includes(HOLE)) {
          throw refusal("an attribute has values as both its name and value");
        }
        this.#take(this.#at + space.length, inTag);
        this.#pieces.push(attributeSlot(name, value));
        this.#at = end;
      } else this.#take(end, inTag);
      if (name === undefined) break;
    }
    const element = RAW_TEXT.exec(opening)?.[1];
    if (element === undefined) return;
    const closing = new RegExp(`</${element}(?=[\\t\\n\\f\\r />])[^>]*>`, "gi");
    this.#takeCode(closing, `<${element}>`);
  }

  #takeCode(closing: RegExp, where: string): void {
    const match = this.#find(closing);
    if (match === null) throw refusal(`it ends inside ${where}`);
    this.#take(match.index + match[0].length, { place: "code", where });
  }

  #find(pattern: RegExp): RegExpExecArray | null {
    pattern.lastIndex = this.#at;
    return pattern.exec(this.#source);
  }

  #take(end: number, slot: Piece): void {
    const pieces = this.#pieces;
    this.#source.slice(this.#at, end).split(HOLE).forEach((text, index) => {
      if (index > 0) pieces.push(slot);
      if (typeof pieces.at(-1) === "string") pieces.push(pieces.pop() + text);
      else pieces.push(text);
    });
    this.#at = end;
  }
}

function attributeSlot(name: string, value: string): AttributeSlot {
  const quoted = /^["']/.test(value);
  const inner = quoted ? value.slice(1, -1) : value.replaceAll('"', "&quot;");
  const quote = quoted ? value[0] : '"';
  return { place: "attribute", name, quote, strings: inner.split(HOLE) };
}

function refusal(why: string): TypeError {
  return new TypeError(`Cannot use the html template: ${why}`);
}
