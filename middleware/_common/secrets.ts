import { nodeCrypto } from "../../_runtime/builtins.ts";

/**
 * A key or token as it goes in a header. The white space and byte-order mark
 * that a file leaves around it are dropped, since no header can carry them.
 */
export function checkToken(token: string | undefined, what: string): string {
  const trimmed = checkPresent(token, what).trim();
  if (/^[ -~]+$/.test(trimmed)) return trimmed;
  throw new TypeError(
    `Cannot use ${what}: it holds a character that is not printable ASCII`,
  );
}

/** `user:password` in the form that RFC 7617 §2.1 compares. */
export function checkLogin(user: string, password: string | undefined): string {
  const what = `the password of ${JSON.stringify(user)}`;
  if (checkPresent(user, "a user's name").includes(":")) {
    throw new TypeError(`Cannot use ${what}: the name holds a colon`);
  }
  const login = `${user}:${checkPresent(password, what)}`;
  if (!/[\p{Cc}\ufeff]/u.test(login)) return login.normalize();
  throw new TypeError(
    `Cannot use ${what}: it or the name holds a line break, a byte-order mark or another control character`,
  );
}

function checkPresent(secret: string | undefined, what: string): string {
  if (typeof secret === "string" && secret.trim() !== "") return secret;
  const why = (secret as unknown) instanceof Promise
    ? "it is a promise; await it first"
    : "it is empty or missing";
  throw new TypeError(`Cannot use ${what}: ${why}`);
}

/**
 * Makes a test for the secrets that takes constant time. It compares digests,
 * always all of them, so its time reveals no secret's content or length.
 */
export function matcher(secrets: string[]): (given: string) => boolean {
  const digests = secrets.map(digest);
  return (given) => {
    const candidate = digest(given);
    const { timingSafeEqual } = nodeCrypto();
    let matches = 0;
    for (const known of digests) matches += +timingSafeEqual(known, candidate);
    return matches > 0;
  };
}

function digest(text: string): Uint8Array {
  return nodeCrypto().createHash("sha256").update(text).digest();
}
