/**
 * The browser's side of live views. It keeps the views of the page bound,
 * forwards their events and carries out their commands.
 *
 * The status is `connecting` at first. After the server's hello, each view in
 * the page is bound, and told what its forms hold. Once every bind is answered
 * the status is `connected`, and the events queued meanwhile are sent. When the
 * socket closes it is `disconnected` until the same has happened on a new one.
 *
 * @module
 */
export function client(parts) {
  const { VIEW, base, LastingSocket, Outbox, perform, recover, flush } = parts;
  const { keepSubmitted, continueUpload, isChanged, holdDraft } = parts;

  /**
   * The views that the server was asked to bind on this socket, by id.
   * @type {Map<string, { element: Element, name: string, doubtful?: object[] }>}
   */
  const views = new Map();
  /** What the server said of each element's view when it was last bound. */
  const known = new WeakMap();
  /** The id of each bind that has no answer yet. Answers come in order. */
  let unanswered = [];
  let greeted = false;
  /** @type {"connecting" | "connected" | "disconnected" | undefined} */
  let status;

  const address = new URL("socket", base);
  address.protocol = address.protocol.replace("http", "ws");
  const socket = new LastingSocket(address, {
    onBatch(commands) {
      // A render in this batch must not clear a form that is to be kept.
      for (const { keep, serial } of commands) if (keep) keepSubmitted(serial);
      commands.forEach(receive);
    },
    onClose() {
      greeted = false;
      views.clear();
      unanswered = [];
      outbox.close();
      setStatus("disconnected");
    },
  });
  const outbox = new Outbox(socket, report);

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
    flush();
    return send({ source: element, event: { type: "custom", name, detail } });
  }

  function send(occurrence) {
    // The view may have entered the page within this very turn.
    if (observer.takeRecords().length > 0) bindViews();
    return outbox.send(occurrence);
  }

  function tellUrl() {
    flush();
    for (const source of document.querySelectorAll(VIEW)) {
      if (known.get(source)?.hearsUrl) send({ source, url: location.href });
    }
  }

  /** Binds the views that have entered the page, and unbinds those that left. */
  function bindViews() {
    if (!greeted) return;
    for (const [id, { element, name }] of views) {
      const stays = element.isConnected && element.getAttribute("id") === id &&
        element.getAttribute("data-live-view") === name;
      if (stays) continue;
      views.delete(id);
      outbox.abandon(element);
      socket.send(JSON.stringify({ type: "unbind", id }));
    }
    for (const element of document.querySelectorAll(VIEW)) {
      const id = element.getAttribute("id");
      if (!id || views.has(id)) continue;
      views.set(id, { element, name: element.getAttribute("data-live-view") });
      const signed = element.getAttribute("data-live-signed") ?? "";
      const text = JSON.stringify({ type: "bind", id, signed });
      if (outbox.fits(text)) {
        unanswered.push(id);
        socket.send(text);
      } else {
        const message = "Cannot bind view: its data is too large";
        fail({ id, kind: "limit", message });
      }
    }
  }

  function onBound(view, { hearsUrl }) {
    const { element } = view;
    element.removeAttribute("data-live-error");
    const isFirst = !known.has(element);
    known.set(element, { hearsUrl });
    const { now, doubtful } = recover(element, isFirst, outbox.queuedEdits);
    for (const occurrence of now) outbox.send(occurrence);
    // These keep what they show through the first render.
    for (const { source } of doubtful) holdDraft(source).sent = Infinity;
    view.doubtful = doubtful;
    if (hearsUrl && isFirst && status !== "connected" && hasNavigated) {
      send({ source: element, url: location.href });
    }
  }

  function onRendered(view) {
    for (const occurrence of view.doubtful?.splice(0) ?? []) {
      const { source } = occurrence;
      Object.assign(holdDraft(source), { sent: 0, sentState: undefined });
      if (source.isConnected && isChanged(source)) outbox.send(occurrence);
    }
  }

  function receive(command) {
    const { type, id } = command;
    if (type === "done") return outbox.finish(command);
    if (type === "upload") return void continueUpload(command);
    if (type === "hello") {
      greeted = true;
      outbox.server = command;
      bindViews();
    } else if (type === "bound" || type === "refused") unanswered.shift();

    // While a bind is unanswered, commands for its id come from an earlier view.
    const view = unanswered.includes(id) ? undefined : views.get(id);
    if (type === "error") report(command);
    else if (view === undefined) return checkConnected();
    else if (type === "refused" || type === "failed") fail(command);
    else if (type === "bound") onBound(view, command);
    else {
      perform(command, view.element).catch((error) =>
        report({ id, kind: "browser", message: `Cannot ${type}: ${error}` })
      );
      if (observer.takeRecords().length > 0) bindViews();
      if (type === "render") onRendered(view);
    }
    checkConnected();
  }

  function checkConnected() {
    if (status === "connected" || !greeted || unanswered.length > 0) return;
    outbox.open();
    setStatus("connected");
  }

  function setStatus(next) {
    if (status === next) return;
    status = next;
    document.documentElement.setAttribute("data-live-status", next);
    document.dispatchEvent(new CustomEvent("live:status", { detail: next }));
  }

  /** @param {{ id: string, kind: string, message: string }} fault */
  function fail(fault) {
    const element = views.get(fault.id)?.element;
    element?.setAttribute("data-live-error", fault.kind);
    outbox.abandon(element);
    report(fault);
  }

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
  /** Whether the URL has changed since the server rendered the page. */
  let hasNavigated = false;
  parts.watchDrafts();
  parts.watchScrolling();
  parts.watchRecovery();
  parts.watchPacing();
  parts.watchUploads((data) => socket.send(data));
  parts.watchEvents(send);
  parts.watchUrl(() => {
    hasNavigated = true;
    tellUrl();
  });
  setStatus("connecting");

  return { forward };
}
