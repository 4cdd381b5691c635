/**
 * Live views: pages that the server renders, and keeps up to date over a
 * WebSocket, with no front-end build step.
 *
 * @module
 */
export { LiveError, type LiveErrorKind } from "./errors.ts";
export type { LiveEvent } from "./event.ts";
export {
  type LiveHandler,
  liveHandler,
  type LiveHandlerOptions,
} from "./handler.ts";
export { type Content, type Html, html, rawHtml } from "./html.ts";
export { Page, type PageLimits, type PageOptions } from "./page.ts";
export { Resolver, type ResolverOptions, type ViewClass } from "./resolver.ts";
export { type DispatchOptions, View, type ViewOptions } from "./view.ts";
