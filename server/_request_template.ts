/**
 * The runtime copies a `Request` in about half the time that it makes one from
 * a URL, which also leaves garbage that only a full collection frees. So a URL
 * that keeps coming gets a bare `Request` to be copied from.
 *
 * @module
 */

const MAX_URLS = 1024;
const MAX_URL_LENGTH = 512;

/** `null` marks a URL seen once, which may never come again. */
let templates = new Map<string, Request | null>();

/** The first argument of `new Request` for this URL. */
export function requestInput(url: string): Request | string {
  if (url.length > MAX_URL_LENGTH) return url;
  let template = templates.get(url);
  if (template === null) templates.set(url, template = new Request(url));
  if (template !== undefined) return template;
  if (templates.size === MAX_URLS) templates = new Map();
  templates.set(url, null);
  return url;
}
