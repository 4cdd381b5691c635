import type { Handler, HandlerInfo } from "../http/handler.ts";

/** A layer or handler with resources to release when its stack is closed. */
export interface Closable {
  /** Called once, when the stack is closed. */
  close?(): void | Promise<void>;
}

/** Wraps the next handler in another. */
export interface Middleware extends Closable {
  /** Gives the handler that stands in front of `next`. */
  (next: Handler): Handler;
}

/** A middleware as an object. */
export interface Layer extends Closable {
  /** Answers a request, by itself or through the delegate. */
  handle(
    request: Request,
    info: HandlerInfo,
    delegate: Handler,
  ): Response | Promise<Response>;
}

/** All that a stack can use. */
export type MiddlewareInit =
  | Layer
  | (Closable & ((next: Handler) => (Handler & Closable) | Layer))
  | (new (delegate: Handler) => Layer);

/** Limits a middleware to part of a site. */
export interface PathOptions {
  /**
   * Prefixes of whole segments, such as `"/api"`, however a request escapes or
   * capitalises them. Other requests skip the middleware. By default none do.
   */
  paths?: readonly string[];
}

/** `fetch`, or a function like it. */
export type Fetch<Init = RequestInit> = (
  input: string | URL | Request,
  init?: Init,
) => Promise<Response>;
