/**
 * Chooses a proxy from environment variables, by curl's rules.
 *
 * @module
 */
import { inIpRange, parseIp, parseIpRange } from "../../_internal/ip.ts";
import { mayReadEnv, readEnv } from "../../_runtime/environment.ts";
import { errors } from "../../_runtime/errors.ts";

/** A variable that is set and not empty. */
interface Variable {
  readonly name: string;
  readonly value: string;
}

/** For each kind of URL, the variables that may name its proxy, best first. */
const NAMES = {
  http: ["http_proxy", "HTTP_PROXY", "all_proxy", "ALL_PROXY"],
  https: ["https_proxy", "HTTPS_PROXY", "all_proxy", "ALL_PROXY"],
};

/**
 * Reads the variables now, and gives a function that finds the URL of the proxy
 * for a target. That function throws a `TypeError` if the variable that applies
 * names no HTTP proxy, so that a SOCKS proxy is never silently bypassed.
 *
 * @throws {Error} `PermissionDenied`, if none of the variables may be read.
 */
export function readProxyEnvironment(
  read: typeof readEnv = readEnv,
): (target: URL) => string | undefined {
  if (![...NAMES.http, ...NAMES.https].some(mayReadEnv)) {
    throw new errors.PermissionDenied(
      'Cannot use proxy: "environment": it needs --allow-env',
    );
  }
  // Under CGI, a request's `Proxy` header arrives as HTTP_PROXY (httpoxy).
  const underCgi = read("REQUEST_METHOD") !== undefined;
  const http = firstSet(
    NAMES.http.filter((name) => !underCgi || name !== "HTTP_PROXY"),
    read,
  );
  const https = firstSet(NAMES.https, read);
  const exempt = firstSet(["no_proxy", "NO_PROXY"], read)?.value ?? "";
  return ({ protocol, hostname }) => {
    const variable = protocol === "https:" || protocol === "wss:"
      ? https
      : http;
    if (variable === undefined || isExempt(hostname, exempt)) return undefined;
    return proxyUrl(variable);
  };
}

function firstSet(names: string[], read: typeof readEnv): Variable | undefined {
  for (const name of names) {
    const value = read(name)?.trim();
    if (value) return { name, value };
  }
}

/** An entry matches a name and its subdomains, an address, or a range. */
function isExempt(hostname: string, list: string): boolean {
  if (list === "*") return true;
  const host = bare(hostname);
  const address = parseIp(host);
  return list.toLowerCase().split(/[\s,]+/).map(bare).some((entry) => {
    if (address === undefined) return `.${host}`.endsWith(`.${entry}`);
    const range = parseIpRange(entry);
    return range !== undefined && inIpRange(address, range);
  });
}

/** Without brackets, and without a dot at either end. */
function bare(host: string): string {
  return host.replace(/^[.[]|[.\]]$/g, "");
}

/** The scheme defaults to `http:`, and its port to 1080. */
function proxyUrl({ name, value }: Variable): string {
  const text = value.includes("://") ? value : `http://${value}`;
  const url = URL.parse(text);
  if (url?.protocol !== "http:" && url?.protocol !== "https:") {
    // The value is left out, since it may hold a password.
    const why = url
      ? `${url.protocol} proxies are not supported`
      : "it is no URL";
    throw new TypeError(`Cannot use the proxy in ${name}: ${why}`);
  }
  const hasPort = /^[^/]*\/\/[^/?#]*:\d+(?:[/?#]|$)/.test(text);
  if (url.protocol === "http:" && !hasPort) url.port = "1080";
  return url.href;
}
