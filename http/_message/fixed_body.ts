/**
 * Whether an unread body is nothing, a string or bytes rather than a stream.
 * The runtime makes a new stream for a rebuilt message only from the former.
 */
export function isFixed(body: ReadableStream<Uint8Array> | null): boolean {
  return body === null || new Response(body).body !== body;
}
