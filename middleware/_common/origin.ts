/** An origin as browsers write it, from one as people do. */
export function checkOrigin(origin: string | URL): string {
  const url = URL.parse(origin);
  if (
    url !== null && url.host !== "" && !url.host.includes("*") &&
    url.pathname.length <= 1 && url.search + url.hash + url.username === ""
  ) return `${url.protocol}//${url.host}`;
  // Without any password that it held.
  const shown = JSON.stringify(String(origin).replace(/\/\/.*@/, "//"));
  throw new TypeError(
    `Cannot use ${shown} as an origin: it must be only a scheme, a host and perhaps a port, as in "https://example.com"`,
  );
}
