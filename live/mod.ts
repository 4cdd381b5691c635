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
export { html, rawHtml } from "./html.ts";
export type { PageLimits } from "./_page/limits.ts";
export { Page, type PageOptions } from "./page.ts";
export { Resolver, type ResolverOptions, type ViewClass } from "./resolver.ts";
export {
  type Content,
  type DispatchOptions,
  type Html,
  type TopicListener,
  View,
  type ViewOptions,
  type ViewPage,
} from "./view.ts";
