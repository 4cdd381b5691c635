/**
 * Middleware for servers and clients. A stack goes around a handler, for
 * Tercel's `serve` or `Deno.serve`, or around a function like `fetch`.
 *
 * ```ts
 * import { assertEquals } from "@std/assert";
 * import { helloWorld, requestId, stack } from "@tercel/net/middleware";
 *
 * await using app = stack().use(requestId()).run(helloWorld);
 * const response = await app(new Request("http://localhost/"));
 * assertEquals(response.headers.get("x-request-id")?.length, 36);
 * ```
 *
 * @module
 */
export type { ContentEncoding } from "./_common/encoders.ts";
export {
  apiKey,
  type ApiKeyOptions,
  type AuthOptions,
  basicAuth,
  type BasicAuthOptions,
  bearerAuth,
  type BearerAuthOptions,
  type Login,
  type Verifier,
} from "./auth.ts";
export { bodyLimit, type BodyLimitOptions } from "./body_limit.ts";
export { cache, type CacheMiddleware, type CacheOptions } from "./cache.ts";
export { compress, type CompressOptions } from "./compress.ts";
export { conditional, type ConditionalOptions } from "./conditional.ts";
export { cors, type CorsOptions } from "./cors.ts";
export {
  credentials,
  type CredentialsOptions,
  type Secret,
} from "./credentials.ts";
export {
  defaultContentType,
  type DefaultContentTypeOptions,
} from "./default_content_type.ts";
export {
  errorHandler,
  type ErrorHandlerOptions,
  HttpError,
  type HttpErrorOptions,
} from "./error_handler.ts";
export { type FaultOptions, faults } from "./faults.ts";
export { helloWorld, notFound, okay } from "./handlers.ts";
export {
  type Limiter,
  limiter,
  type LimiterCounts,
  type LimiterOptions,
} from "./limiter.ts";
export { type LogEntry, logger, type LoggerOptions } from "./logger.ts";
export { LongTask, type LongTaskOptions } from "./long_task.ts";
export {
  mock,
  type MockMiddleware,
  type MockOptions,
  type MockReply,
} from "./mock.ts";
export {
  getRequestId,
  requestId,
  type RequestIdOptions,
} from "./request_id.ts";
export { retry, type RetryEvent, type RetryOptions } from "./retry.ts";
export {
  securityHeaders,
  type SecurityHeadersOptions,
} from "./security_headers.ts";
export {
  type Closer,
  type MountOptions,
  type Sender,
  type Stack,
  stack,
  type StackFetch,
  type StackHandler,
} from "./stack.ts";
export { staticFiles, type StaticFilesOptions } from "./static_files.ts";
export { timeout, type TimeoutOptions } from "./timeout.ts";
export type {
  Closable,
  Fetch,
  Layer,
  Middleware,
  MiddlewareInit,
  PathOptions,
} from "./types.ts";
