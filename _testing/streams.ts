import { encodeLatin1 } from "../_internal/bytes.ts";

/** A body stream that a test feeds by hand. */
export function manualBody() {
  const cancelled = Promise.withResolvers<unknown>();
  let controller!: ReadableStreamDefaultController<Uint8Array>;
  const stream = new ReadableStream<Uint8Array>({
    start: (given) => void (controller = given),
    cancel: cancelled.resolve,
  });
  return {
    stream,
    /** Resolves with the reason, once the reader has cancelled it. */
    cancelled: cancelled.promise,
    write: (text: string) => controller.enqueue(encodeLatin1(text)),
    close: () => controller.close(),
    fail: (error: unknown) => controller.error(error),
  };
}

/** Resolves once the signal has aborted. */
export function aborted(signal: AbortSignal): Promise<unknown> {
  return new Promise((resolve) => {
    if (signal.aborted) resolve(signal.reason);
    else signal.addEventListener("abort", () => resolve(signal.reason));
  });
}

/** For what no event announces, and for tests of timeouts. */
export function delay(milliseconds: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, milliseconds));
}
