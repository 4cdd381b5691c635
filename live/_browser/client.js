/**
 * The browser's side of live views, served as `client.js`. It keeps the views
 * of the page bound, forwards their events and carries out their commands.
 *
 * @module
 */
export function client(
  { perform, markSent, watchEdits, watchEvents, VIEW, LastingSocket, base },
) {
  const MAX_QUEUED = 256;

  /** @typedef {"connecting" | "connected" | "disconnected"} Status */
  /** @typedef {Occurrence} Occurrence */

  /**
   * The views that the server was asked to bind on this socket, by id.
   * @type {Map<string, { element: Element, name: string | null }>}
   */
  const views = new Map();
  /**
   * The id of each bind that has no answer yet. Answers come in order.
   * @type {string[]}
   */
  let unanswered = [];
  /** @type {{ source: Element, type: string, text: string }[]} */
  const queued = [];
  /** Known once the server has said hello on this socket. */
  let greeted = false;
  let maxMessageSize = Infinity;
  let lastSerial = 0;
  /** @type {Status | undefined} */
  let status;

  const address = new URL("socket", base);
  address.protocol = address.protocol.replace("http", "ws");
  const socket = new LastingSocket(address, {
    onCommand: receive,
    onClose() {
      greeted = false;
      views.clear();
      unanswered = [];
      setStatus("disconnected");
    },
  });

  /**
   * Sends an event of type `"custom"` to the view that holds an element.
   *
   * @param {Element} element
   * @param {string} name
   * @param {Record<string, unknown>} [detail] Sent as JSON.
   * @returns {boolean} Whether it was sent or queued.
   */
  function forward(element, name, detail = {}) {
    if (!element?.closest?.(VIEW)) {
      throw new TypeError("Cannot forward event: the element is in no view");
    }
    return send(element, { event: { type: "custom", name, detail } });
  }

  /**
   * @param {Element} source
   * @param {Occurrence} occurrence
   */
  function send(source, { event, controls = [] }) {
    const id = source.closest(VIEW)?.getAttribute("id");
    if (!id) return false;
    const serial = ++lastSerial;
    const text = JSON.stringify({ type: "event", id, serial, event });
    const refuse = (/** @type {string} */ why) => {
      report({ id, kind: "limit", message: `Cannot send event: ${why}` });
      return false;
    };
    if (!fits(text)) return refuse(`it is larger than ${maxMessageSize} bytes`);
    if (status === "connected") {
      // The view may have entered the page within this very turn.
      if (observer.takeRecords().length > 0) bindViews();
      if (socket.congested) return refuse("the connection is too slow");
    }
    if (status !== "connected" || !socket.send(text)) {
      // Each keystroke carries the whole text, so the last of a run is enough.
      const last = queued.at(-1);
      const { type } = event;
      if (type === "input" && last?.type === type && last.source === source) {
        queued.pop();
      }
      if (queued.length >= MAX_QUEUED) return refuse("too many are waiting");
      queued.push({ source, type, text });
    }
    markSent(controls, serial, event.type === "submit");
    return true;
  }

  /** @param {string} text */
  function fits(text) {
    return text.length * 3 <= maxMessageSize ||
      new TextEncoder().encode(text).length <= maxMessageSize;
  }

  /** Brings the server's views into line with those in the page. */
  function bindViews() {
    if (!greeted) return;
    for (const [id, { element, name }] of views) {
      const stays = element.isConnected && element.getAttribute("id") === id &&
        element.getAttribute("data-live-view") === name;
      if (stays) continue;
      views.delete(id);
      socket.send(JSON.stringify({ type: "unbind", id }));
    }
    for (const element of document.querySelectorAll(VIEW)) {
      const id = element.getAttribute("id");
      if (!id || views.has(id)) continue;
      views.set(id, { element, name: element.getAttribute("data-live-view") });
      const signed = element.getAttribute("data-live-signed") ?? "";
      const text = JSON.stringify({ type: "bind", id, signed });
      if (fits(text)) {
        unanswered.push(id);
        socket.send(text);
      } else {
        const message = "Cannot bind view: its data is too large";
        fail({ id, kind: "limit", message });
      }
    }
  }

  /** @param {Command} command */
  function receive(command) {
    const { type, id } = command;
    if (type === "hello") {
      greeted = true;
      maxMessageSize = command.maxMessageSize;
      bindViews();
    } else if (type === "bound" || type === "refused") unanswered.shift();

    // Anything else is from a view that had this id before.
    const element = unanswered.includes(id)
      ? undefined
      : views.get(id)?.element;
    if (type === "error") report(command);
    else if (element === undefined) return checkConnected();
    else if (type === "refused" || type === "failed") fail(command);
    else if (type === "bound") element.removeAttribute("data-live-error");
    else {
      perform(command, element).catch((error) =>
        report({ id, kind: "browser", message: `Cannot ${type}: ${error}` })
      );
      if (observer.takeRecords().length > 0) bindViews();
    }
    checkConnected();
  }

  /** Once every view is bound again, what happened meanwhile can be sent. */
  function checkConnected() {
    if (status === "connected" || !greeted || unanswered.length > 0) return;
    while (queued.length > 0 && socket.send(queued[0].text)) queued.shift();
    setStatus("connected");
  }

  /** @param {Status} next */
  function setStatus(next) {
    if (status === next) return;
    status = next;
    document.documentElement.setAttribute("data-live-status", next);
    document.dispatchEvent(new CustomEvent("live:status", { detail: next }));
  }

  /** @typedef {{ id?: string, kind: string, message: string }} Fault */

  /** @param {Fault} fault */
  function fail(fault) {
    const { id = "", kind } = fault;
    views.get(id)?.element.setAttribute("data-live-error", kind);
    report(fault);
  }

  /** @param {Fault} fault */
  function report({ id, kind, message }) {
    const event = new CustomEvent("live:error", {
      detail: { id, kind, message },
      bubbles: true,
      cancelable: true,
    });
    const target = id && document.getElementById(id) || document;
    if (target.dispatchEvent(event)) console.error("%s", message);
  }

  const observer = new MutationObserver(bindViews);
  observer.observe(document, {
    subtree: true,
    childList: true,
    attributeFilter: ["id", "data-live-view"],
  });
  watchEdits();
  watchEvents(send);
  setStatus("connecting");

  return { forward };
}
