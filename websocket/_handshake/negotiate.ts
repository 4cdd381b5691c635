/** The `sec-websocket-extensions` field, in both roles (RFC 6455 §9.1). */
import { quote } from "../../_internal/quote.ts";
import { ProtocolError } from "../../http/errors.ts";
import { isToken, trimWhitespace } from "../../http/fields.ts";
import { type DeflateOptions, perMessageDeflate } from "../deflate.ts";
import type {
  ActiveExtension,
  Extension,
  ExtensionParameters,
} from "../extension.ts";

/** What a handshake settled. */
export interface Agreement {
  readonly protocol: string;
  readonly extensions: string;
  readonly active: readonly ActiveExtension[];
}

export const NOTHING_AGREED: Agreement = {
  protocol: "",
  extensions: "",
  active: [],
};

interface Item {
  readonly name: string;
  /** Absent if one is repeated, which makes the item unusable. */
  readonly parameters: ExtensionParameters | undefined;
}

/** Compression comes last, so that it is nearest to the wire. */
export function listExtensions(
  { extensions = [], compression }: {
    extensions?: readonly Extension[];
    compression?: boolean | DeflateOptions;
  },
): readonly Extension[] {
  if (!compression) return extensions;
  const options = compression === true ? {} : compression;
  return [...extensions, perMessageDeflate(options)];
}

/** @throws {ProtocolError} If it is malformed. */
export function parseExtensions(field: string): Item[] {
  // Even a quoted value must be a token, so none can hold a separator.
  return field.split(",").map(trimWhitespace).filter(Boolean).map((item) => {
    const [name, ...pairs] = item.split(";").map(trimWhitespace);
    const entries = pairs.map((pair): [string, string | true] => {
      const at = pair.indexOf("=");
      if (at === -1) return [token(pair), true];
      const value = trimWhitespace(pair.slice(at + 1));
      const unquoted = /^"(.*)"$/.exec(value)?.[1].replace(/\\(.)/g, "$1");
      return [
        token(trimWhitespace(pair.slice(0, at))),
        token(unquoted ?? value),
      ];
    });
    const parameters = Object.fromEntries(entries);
    const unique = Object.keys(parameters).length === entries.length;
    return { name: token(name), parameters: unique ? parameters : undefined };
  });
}

function token(text: string): string {
  if (isToken(text)) return text;
  throw new ProtocolError(
    `sec-websocket-extensions is malformed at ${quote(text)}`,
  );
}

function format(name: string, parameters: ExtensionParameters): string {
  const pairs = Object.entries(parameters).map(([key, value]) =>
    value === true ? token(key) : `${token(key)}=${token(value)}`
  );
  return [token(name), ...pairs].join("; ");
}

/** A client's field. */
export function offerExtensions(ours: readonly Extension[]): string {
  return ours.flatMap((extension) =>
    extension.offer().map((offer) => format(extension.name, offer))
  ).join(", ");
}

/** A server's choice: for each of ours, the first offer that it accepts. */
export function acceptExtensions(
  offers: readonly Item[],
  ours: readonly Extension[],
): Omit<Agreement, "protocol"> {
  const answers: string[] = [];
  const active: ActiveExtension[] = [];
  for (const extension of ours) {
    for (const { name, parameters } of offers) {
      if (name !== extension.name || parameters === undefined) continue;
      const accepted = extension.accept(parameters);
      if (accepted === undefined) continue;
      answers.push(format(name, accepted.parameters));
      active.push(accepted.active);
      break;
    }
  }
  return { extensions: answers.join(", "), active };
}

/** A client's reading of the server's choice. Throws if it cannot be used. */
export function confirmExtensions(
  field: string,
  ours: readonly Extension[],
): ActiveExtension[] {
  const unused = new Map(ours.map((extension) => [extension.name, extension]));
  return parseExtensions(field).map(({ name, parameters }) => {
    const extension = unused.get(name);
    if (extension === undefined) {
      throw new Error(`the extension ${name} was not offered, or is repeated`);
    }
    if (parameters === undefined) {
      throw new Error(`a parameter of ${name} is repeated`);
    }
    unused.delete(name);
    return extension.confirm(parameters);
  });
}
