/**
 * A WebSocket that reconnects with backoff, and pings to notice a connection
 * that has died without closing.
 *
 * @module
 */
export function socket() {
  const PROTOCOL = "tercel-live.v1";
  const FIRST_DELAY = 250;
  const MAX_DELAY = 10_000;
  /** A connection that lasts this long starts the backoff over. */
  const STABLE_AFTER = 5_000;
  /** Silence for this long brings a ping, and as long again ends the socket. */
  const SILENCE = 15_000;
  const MAX_BUFFERED = 4 * 1024 * 1024;

  class LastingSocket {
    #url;
    #listener;
    /** @type {WebSocket | undefined} */
    #socket;
    #delay = FIRST_DELAY;
    #openedAt = Infinity;
    /** @type {ReturnType<typeof setTimeout> | undefined} */
    #timer;

    /**
     * @param {URL} url
     * @param {{ onBatch(commands: object[]): void, onClose(): void }} listener
     */
    constructor(url, listener) {
      this.#url = url;
      this.#listener = listener;
      addEventListener("online", () => this.#connect());
      // A page in the back-forward cache should hold no views on the server.
      addEventListener("pagehide", () => this.#close());
      addEventListener("pageshow", ({ persisted }) => {
        if (persisted) this.#connect();
      });
      this.#connect();
    }

    get congested() {
      return (this.#socket?.bufferedAmount ?? 0) > MAX_BUFFERED;
    }

    /**
     * Gives whether the socket was open.
     * @param {string | Uint8Array} data
     */
    send(data) {
      if (this.#socket?.readyState !== WebSocket.OPEN) return false;
      this.#socket.send(data);
      return true;
    }

    #connect() {
      if (this.#socket !== undefined) return;
      const socket = this.#socket = new WebSocket(this.#url, PROTOCOL);
      socket.onopen = () => this.#openedAt = performance.now();
      socket.onclose = () => this.#retry();
      socket.onmessage = ({ data }) => {
        this.#watch();
        this.#listener.onBatch(JSON.parse(data));
        this.send('{"type":"ack"}');
      };
      this.#watch();
    }

    #watch() {
      this.#after(SILENCE, () => {
        this.send('{"type":"ping"}');
        this.#after(SILENCE, () => this.#retry());
      });
    }

    #retry() {
      if (performance.now() - this.#openedAt > STABLE_AFTER) {
        this.#delay = FIRST_DELAY;
      }
      this.#close();
      // At random, so that a restarted server is not met by all pages at once.
      this.#after(this.#delay * (1 + Math.random()) / 2, () => this.#connect());
      this.#delay = Math.min(this.#delay * 2, MAX_DELAY);
    }

    #close() {
      clearTimeout(this.#timer);
      const socket = this.#socket;
      if (socket === undefined) return;
      this.#socket = undefined;
      this.#openedAt = Infinity;
      socket.onopen = socket.onclose = socket.onmessage = null;
      socket.close(1000);
      this.#listener.onClose();
    }

    /**
     * @param {number} milliseconds
     * @param {() => void} callback
     */
    #after(milliseconds, callback) {
      clearTimeout(this.#timer);
      this.#timer = setTimeout(callback, milliseconds);
    }
  }

  return { LastingSocket };
}
