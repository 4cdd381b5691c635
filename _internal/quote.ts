import { decodeLatin1 } from "./bytes.ts";

const MAX_LENGTH = 80;

/** A peer's text or bytes for a message: in quotes, escaped and cut short. */
export function quote(input: string | Uint8Array): string {
  const isText = typeof input === "string";
  const start = isText
    ? input.slice(0, MAX_LENGTH)
    : decodeLatin1(input, 0, Math.min(input.length, MAX_LENGTH));
  // JSON leaves DEL, the C1 controls and the controls of line and direction.
  const unsafe = isText
    ? /[\x7f-\x9f\u2028-\u202e\u2066-\u2069]/g
    : /[\x7f-\xff]/g;
  return JSON.stringify(input.length > MAX_LENGTH ? `${start}…` : start)
    .replace(unsafe, escapeCharacter);
}

function escapeCharacter(character: string): string {
  return `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
}
