/**
 * Numbers events, and sends them or queues them until the page is connected.
 * It tracks each until the server says that it is done, or the socket closes.
 *
 * @module
 */
export function outbox(parts) {
  const { VIEW, markSent, markDone, keepSubmitted, forgetSent, markClosed } =
    parts;
  const { startPending, endPending, startUpload, endUploads, isCancelled } =
    parts;
  const MAX_QUEUED = 256;
  /** Serials left free before those of queued events, for recoveries. */
  const RESERVED = 10_000;

  class Outbox {
    /** What the server said in its hello. */
    server = { maxMessageSize: Infinity, revision: 2 };
    #socket;
    #report;
    #isOpen = false;
    /** @type {{ serial: number, occurrence: object, text: string }[]} */
    #queue = [];
    #lastSerial = RESERVED;
    #lastReserved = 0;

    constructor(socket, report) {
      this.#socket = socket;
      this.#report = report;
    }

    /** The declarers of the edits in the queue. */
    get queuedEdits() {
      return this.#queue.map(({ occurrence }) => occurrence)
        .filter(({ event }) => /^(?:input|change)$/.test(event?.type))
        .map(({ declarer }) => declarer);
    }

    fits(text) {
      const { maxMessageSize } = this.server;
      return text.length * 3 <= maxMessageSize ||
        new TextEncoder().encode(text).length <= maxMessageSize;
    }

    /** Gives whether the event was sent or queued. */
    send(occurrence) {
      const { source, declarer = source, event, url, files = [] } = occurrence;
      const view = declarer.closest(VIEW);
      const id = view?.getAttribute("id");
      if (!id) return false;
      // A recovery goes ahead of the queue, so its serial must be lower.
      const isEarly = event?.recovered && !this.#isOpen;
      const serial = isEarly ? ++this.#lastReserved : ++this.#lastSerial;
      const heads = files.map(({ input, file }) => {
        const { name, type, size, lastModified } = file;
        return { field: input.name, name, type, size, lastModified };
      });
      const type = url ? "url" : "event";
      const message = { type, id, serial, reply: true, event, url };
      const text = JSON.stringify({ ...message, files: heads });
      const why = this.#dispatch({ serial, occurrence, text }, isEarly);
      if (why !== undefined) {
        this.#report({
          id,
          kind: "limit",
          message: `Cannot send event: ${why}`,
        });
        return false;
      }
      markSent(serial, occurrence);
      if (event?.type === "close") markClosed(source, serial);
      // An older server never says that it is done.
      if (!(this.server.revision >= 2)) return true;
      startPending(serial, event?.type, view, occurrence.marked ?? []);
      if (files.length > 0) startUpload(serial, view, files);
      return true;
    }

    /** Gives the reason if it can be neither sent nor queued. */
    #dispatch(entry, isEarly) {
      const { maxMessageSize } = this.server;
      if (!this.fits(entry.text)) {
        return `it is larger than ${maxMessageSize} bytes`;
      }
      if (this.#socket.congested) return "the connection is too slow";
      if ((this.#isOpen || isEarly) && this.#socket.send(entry.text)) return;
      if (isEarly) return;
      // Each keystroke carries the whole text, so the last of a run is enough.
      const last = this.#queue.at(-1);
      const continues = [entry, last].every((it) =>
        it?.occurrence.event?.type === "input" &&
        it.occurrence.source === entry.occurrence.source
      );
      if (continues) this.finish(this.#queue.pop());
      if (this.#queue.length >= MAX_QUEUED) return "too many are waiting";
      this.#queue.push(entry);
    }

    /** Sends the queue, once every view is bound. */
    open() {
      this.#isOpen = true;
      while (this.#queue.length > 0) {
        const [entry] = this.#queue;
        // It was queued before the server had named its limit.
        const isTooLarge = !this.fits(entry.text);
        if (isTooLarge) {
          const message = "Cannot send event: it is too large";
          this.#report({ kind: "limit", message });
        }
        const isDropped = isTooLarge ||
          entry.occurrence.files?.length > 0 && isCancelled(entry.serial);
        if (!isDropped && !this.#socket.send(entry.text)) return;
        if (isDropped) keepSubmitted(entry.serial);
        if (isDropped || !(this.server.revision >= 2)) this.finish(entry);
        this.#queue.shift();
      }
    }

    /** The socket has closed: what was sent on it will get no answer. */
    close() {
      const firstQueued = this.#queue[0]?.serial ?? Infinity;
      const isLost = (serial) => serial < firstQueued;
      forgetSent(firstQueued);
      endPending(isLost);
      endUploads(isLost, { message: "The connection was lost. Try again." });
      if (this.#isOpen && this.#queue.length === 0) {
        this.#lastReserved = this.#lastSerial;
        this.#lastSerial += RESERVED;
      }
      this.#isOpen = false;
    }

    /** Ends one event, as a `done` command does. */
    finish({ serial, refusal }) {
      markDone(serial);
      endPending((other) => other === serial);
      endUploads((other) => other === serial, refusal);
    }

    /** Ends the events of a view that is no longer bound. */
    abandon(view) {
      endPending((_, other) => other === view);
      endUploads((_, other) => other === view);
    }
  }

  return { Outbox };
}
