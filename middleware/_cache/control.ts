const DIRECTIVE = /([^\s,="]+)(?:=(?:"((?:[^"\\]|\\.)*)"?|([^\s,]*)))?/g;

/**
 * The directives of `cache-control` by lower-case name. Of one that repeats,
 * the first counts (RFC 9111 §4.2.1).
 */
export function cacheControl(headers: Headers): Map<string, string> {
  const directives = new Map<string, string>();
  for (const match of headers.get("cache-control")?.matchAll(DIRECTIVE) ?? []) {
    const name = match[1].toLowerCase();
    if (!directives.has(name)) directives.set(name, match[2] ?? match[3] ?? "");
  }
  return directives;
}
