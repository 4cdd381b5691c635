import { checkOptions, type Guards } from "./_common/options.ts";
import { decodeLatin1, encodeLatin1 } from "../_internal/bytes.ts";
import type { HandlerInfo } from "../http/handler.ts";
import { define } from "./_common/define.ts";
import { identifyBy, noteGuard } from "./_common/identity.ts";
import { plain } from "./_common/messages.ts";
import { checkHeaderName } from "./_common/names.ts";
import { checkLogin, checkToken, matcher } from "./_common/secrets.ts";
import { canNormalize } from "./_common/unicode.ts";
import type { Middleware, PathOptions } from "./types.ts";

/** Decides whether a request may pass. Only `true` lets it. */
export type Verifier<Credential> = (
  credential: Credential,
  request: Request,
  info: HandlerInfo,
) => boolean | Promise<boolean>;

/** What every kind of authentication takes. */
export interface AuthOptions<Credential> extends PathOptions {
  /** Decides in place of a list of secrets. */
  verify?: Verifier<Credential>;
  /** Named in the challenge. Default `"Restricted"`. */
  realm?: string;
}

/** Options of {@linkcode apiKey}. */
export interface ApiKeyOptions extends AuthOptions<string> {
  /** The keys that may pass. One that is empty or `undefined` is an error. */
  keys?: readonly (string | undefined)[];
  /** The header that carries the key. Default `x-api-key`. */
  header?: string;
}

/** Options of {@linkcode bearerAuth}. */
export interface BearerAuthOptions extends AuthOptions<string> {
  /** The tokens that may pass. One that is empty or `undefined` is an error. */
  tokens?: readonly (string | undefined)[];
}

/** What basic authentication sends. */
export interface Login {
  /** The user's name. */
  username: string;
  /** The user's password. */
  password: string;
}

/** Options of {@linkcode basicAuth}. */
export interface BasicAuthOptions extends AuthOptions<Login> {
  /** Passwords by user name. One that is empty or `undefined` is an error. */
  users?: Readonly<Record<string, string | undefined>>;
}

/**
 * Answers 401 to a request without a valid key in its `x-api-key`.
 *
 * @throws {TypeError} Unless it gets either `keys`, none of them empty, or `verify`.
 */
export function apiKey(options: ApiKeyOptions): Middleware {
  checkAuthOptions(options, "apiKey", {
    keys: ["apiKeys", "secrets", "tokens"],
    header: ["headerName"],
  });
  const header = checkHeaderName(options.header ?? "x-api-key");
  const keys = checkTokens(options.keys, "an API key");
  const challenge = `ApiKey ${realm(options)}, header="${header}"`;
  return guard(options, verifier(options, keys, "keys", String), {
    header,
    read: (headers) => headers.get(header) || undefined,
    challenge: () => challenge,
  });
}

/**
 * Answers 401 to a request without a valid bearer token (RFC 6750).
 *
 * @throws {TypeError} Unless it gets either `tokens`, none of them empty, or `verify`.
 */
export function bearerAuth(options: BearerAuthOptions): Middleware {
  checkAuthOptions(options, "bearerAuth", {
    tokens: ["bearer", "keys", "secrets"],
  });
  const tokens = checkTokens(options.tokens, "a bearer token");
  const challenge = `Bearer ${realm(options)}`;
  return guard(options, verifier(options, tokens, "tokens", String), {
    read: (headers) => authorization(headers, "bearer"),
    // RFC 6750 §3.1: no error code for a client that did not try.
    challenge: (tried) => challenge + (tried ? ', error="invalid_token"' : ""),
  });
}

/**
 * Answers 401 to a request without a valid name and password (RFC 7617).
 *
 * @throws {TypeError} Unless it gets either `users`, none of them empty, or `verify`.
 */
export function basicAuth(options: BasicAuthOptions): Middleware {
  checkAuthOptions(options, "basicAuth", {
    users: ["accounts", "credentials", "name", "pass", "password", "username"],
  });
  const { users } = options;
  if (
    users !== undefined && (typeof users !== "object" || Array.isArray(users))
  ) {
    throw new TypeError("Cannot use users: give passwords by user name");
  }
  const logins = users &&
    Object.entries(users).map(([name, password]) => checkLogin(name, password));
  const challenge = `Basic ${realm(options)}, charset="UTF-8"`;
  const join = (login: Login) => `${login.username}:${login.password}`;
  return guard(options, verifier(options, logins, "users", join), {
    read: (headers) => decodeLogin(authorization(headers, "basic")),
    challenge: () => challenge,
  });
}

const VERIFY = [
  "auth",
  "authenticate",
  "authorize",
  "authorizer",
  "check",
  "validate",
  "validator",
  "verifier",
  "verifyKey",
  "verifyToken",
  "verifyUser",
];

function checkAuthOptions(
  options: unknown,
  name: string,
  guards: Guards,
): void {
  // With no options at all, `false` gets the message that shows how to give them.
  checkOptions(options ?? false, name, { ...guards, verify: VERIFY });
}

interface Scheme<Credential> {
  /** The header that `read` looks at, unless it is `authorization`. */
  readonly header?: string;
  read(headers: Headers): Credential | undefined;
  challenge(tried: boolean): string;
}

function guard<Credential>(
  options: PathOptions,
  verify: Verifier<Credential>,
  scheme: Scheme<Credential>,
): Middleware {
  return define(options, (request, info, next) => {
    noteGuard(info);
    if (scheme.header !== undefined) identifyBy(request, info, scheme.header);
    const credential = scheme.read(request.headers);
    const tried = credential !== undefined;
    const decide = (verdict: boolean) =>
      verdict === true
        ? next(request, info)
        : plain(401, { "www-authenticate": scheme.challenge(tried) });
    const verdict = tried && verify(credential, request, info);
    return typeof verdict === "boolean"
      ? decide(verdict)
      : Promise.resolve(verdict).then(decide);
  });
}

function verifier<Credential>(
  { verify }: AuthOptions<Credential>,
  secrets: string[] | undefined,
  name: string,
  toText: (credential: Credential) => string,
): Verifier<Credential> {
  if (typeof verify === "function" && secrets === undefined) return verify;
  if (verify !== undefined || !secrets?.length) {
    throw new TypeError(
      `Cannot authenticate: give either one or more ${name}, or verify()`,
    );
  }
  const matches = matcher(secrets);
  return (credential) => matches(toText(credential));
}

function checkTokens(
  tokens: readonly (string | undefined)[] | undefined,
  what: string,
): string[] | undefined {
  if (tokens === undefined) return undefined;
  if (!Array.isArray(tokens)) {
    throw new TypeError(`Cannot use ${what}: it must be in a list`);
  }
  return Array.from(tokens, (token) => checkToken(token, what));
}

function realm({ realm = "Restricted" }: { realm?: string }): string {
  if (/^[ -~]*$/.test(realm)) return `realm=${JSON.stringify(realm)}`;
  throw new TypeError("Cannot use the realm: it is not printable ASCII");
}

function authorization(headers: Headers, scheme: string): string | undefined {
  const match = /^(\S+) +(\S.*)$/.exec(headers.get("authorization") ?? "");
  return match?.[1].toLowerCase() === scheme ? match[2] : undefined;
}

const UTF8 = new TextDecoder("utf-8", { fatal: true });

function decodeLogin(base64: string | undefined): Login | undefined {
  if (base64 === undefined) return undefined;
  let bytes: Uint8Array | undefined;
  let text: string;
  try {
    text = UTF8.decode(bytes = encodeLatin1(atob(base64)));
  } catch {
    if (bytes === undefined) return undefined;
    // RFC 7617 appendix B.2: some clients still send ISO 8859-1.
    text = decodeLatin1(bytes);
  }
  if (!canNormalize(text)) return undefined;
  text = text.normalize();
  const colon = text.indexOf(":");
  if (colon === -1 || /\p{Cc}/u.test(text)) return undefined;
  return { username: text.slice(0, colon), password: text.slice(colon + 1) };
}
