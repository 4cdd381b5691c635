import type { Message, OutgoingMessage } from "../message.ts";
import type { WebSocketConnection } from "../socket.ts";

export function messageReadable(
  socket: WebSocketConnection,
): ReadableStream<Message> {
  let messages: AsyncIterator<Message> | undefined;
  let cancelled = false;
  return new ReadableStream<Message>({
    async pull(controller) {
      messages ??= socket[Symbol.asyncIterator]();
      const { done, value } = await messages.next();
      if (cancelled) return;
      if (done) controller.close();
      else controller.enqueue(value);
    },
    async cancel() {
      cancelled = true;
      await messages?.return?.();
      await socket.shutdown();
    },
  }, { highWaterMark: 0 });
}

export function messageWritable(
  socket: WebSocketConnection,
): WritableStream<OutgoingMessage> {
  return new WritableStream({
    write: (message, { signal }) => socket.send(message, { signal }),
    close: () => socket.closeWrite(),
    abort: (reason) => socket.closeWrite(reason ?? "The stream was aborted"),
  });
}
