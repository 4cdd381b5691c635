/**
 * Extracts PEM blocks (RFC 7468) from text as people save it. The engine is
 * given only blocks that were rewritten here, so it reads what was checked.
 *
 * @module
 */
import { Buffer } from "node:buffer";

/** One block. */
export interface PemBlock {
  /** Such as `CERTIFICATE`. */
  readonly label: string;
  /** The lines before the data, which an encrypted key of the old kind has. */
  readonly headers: string;
  readonly bytes: Uint8Array;
}

const BOUNDARY = /-----(BEGIN|END) ([A-Z\d. ]{1,40})-----/g;
const HEADERS = /Proc-Type: *4, *ENCRYPTED\s+DEK-Info: *([\w-]+), *([\dA-F]+)/i;
const BASE64 = /^[A-Za-z\d+/]+={0,2}$/;

/**
 * The blocks in the value of an option, of which there is at least one. Text
 * around them is ignored, and so are a byte-order mark and all white space.
 *
 * @throws {TypeError} If there is no block, or one is cut short or damaged.
 */
export function readPem(value: unknown, option: string): PemBlock[] {
  const text = toText(value, option);
  const blocks: PemBlock[] = [];
  const boundaries = [...text.matchAll(BOUNDARY)];
  for (let i = 0; i < boundaries.length; i += 2) {
    const [begin, end] = [boundaries[i], boundaries[i + 1]];
    const label = begin[2];
    const which = `block ${i / 2 + 1} (${label})`;
    if (begin[1] !== "BEGIN") {
      throw unusable(option, `${which} has no BEGIN line`);
    }
    if (end?.[0] !== `-----END ${label}-----`) {
      throw unusable(option, `${which} is cut short: it has no END line`);
    }
    const body = text.slice(begin.index + begin[0].length, end.index);
    const [, cipher, iv] = HEADERS.exec(body) ?? [];
    const data = body.replace(HEADERS, "").replace(/\s/g, "");
    if (!BASE64.test(data)) throw unusable(option, `${which} is not base64`);
    blocks.push({
      label,
      headers: iv
        ? `Proc-Type: 4,ENCRYPTED\nDEK-Info: ${cipher},${iv}\n\n`
        : "",
      bytes: Buffer.from(data, "base64"),
    });
  }
  if (blocks.length === 0) throw unusable(option, whyNotPem(text));
  const last = boundaries[boundaries.length - 1];
  const rest = text.slice(last.index + last[0].length);
  if (/-----BEGIN|^-{1,5}(?:B|BE|BEG|BEGI)?(?![^])/m.test(rest)) {
    throw unusable(option, "its last block is cut short in the BEGIN line");
  }
  return blocks;
}

/** A block in the strict form that every engine reads. */
export function writePem(
  label: string,
  bytes: Uint8Array,
  headers = "",
): string {
  const lines = Buffer.from(bytes).toString("base64").replace(
    /.{1,64}/g,
    "$&\n",
  );
  return `-----BEGIN ${label}-----\n${headers}${lines}-----END ${label}-----\n`;
}

/** The error for an option whose value cannot work. */
export function unusable(
  option: string,
  why: string,
  cause?: unknown,
): TypeError {
  return new TypeError(`Cannot use ${option}: ${why}`, cause ? { cause } : {});
}

function toText(value: unknown, option: string): string {
  if (value instanceof Promise) {
    throw unusable(option, "it is a promise, so await it");
  }
  if (value instanceof URL) throw unusable(option, PATH_ADVICE);
  if (value instanceof Uint8Array) value = new TextDecoder().decode(value);
  if (typeof value !== "string") {
    throw unusable(option, "it is not text in PEM");
  }
  // UTF-16 that was read as UTF-8 has a NUL beside each character, and an
  // environment variable often spells its line ends with a backslash.
  return value.replaceAll("\0", "").replace(/\\[rn]/g, "\n");
}

const PATH_ADVICE =
  "it looks like a path, and must be the contents of the file, in PEM";

/** The text itself is left out, since it may be a key. */
function whyNotPem(text: string): string {
  if (text.trim() === "") return "it is empty";
  if (text.includes("-----BEGIN")) {
    return "its BEGIN line is cut short or damaged";
  }
  if (text.startsWith("LS0tLS1")) {
    return "it is PEM in base64, so decode it once";
  }
  if (/^0[\ufffd\x20-\x7f]/.test(text) && text.includes("\ufffd")) {
    return "it is binary (DER or PKCS #12), so convert it to PEM with openssl";
  }
  return /^[^\n]{1,255}$/.test(text) && /^[/~]|[.\\]/.test(text)
    ? PATH_ADVICE
    : "it is not in PEM: it has no line that starts with -----BEGIN";
}
