/**
 * Marks the element and the form of each event until the view has handled it.
 *
 * @module
 */
export function pending() {
  /** @type {Map<number, { type: string, view: Element, elements: Element[] }>} */
  const events = new Map();
  /** Each marked element, with the `aria-busy` that it was rendered with. */
  const marked = new Map();

  /** Takes the marks off, as for a morph. */
  function hidePending() {
    for (const [element, busy] of marked) {
      element.removeAttribute("data-live-pending");
      if (busy === null) element.removeAttribute("aria-busy");
      else element.setAttribute("aria-busy", busy);
    }
    marked.clear();
  }

  function showPending() {
    hidePending();
    for (const { type, elements } of events.values()) {
      for (const element of elements) {
        if (!marked.has(element)) {
          marked.set(element, element.getAttribute("aria-busy"));
        }
        const types = element.getAttribute("data-live-pending")?.split(" ");
        const list = Array.from(new Set(types).add(type)).join(" ");
        element.setAttribute("data-live-pending", list);
        element.setAttribute("aria-busy", "true");
      }
    }
  }

  function startPending(serial, type, view, elements) {
    events.set(serial, { type, view, elements: elements.filter(Boolean) });
    showPending();
  }

  /** Ends each event for which `isOver(serial, view)` holds. */
  function endPending(isOver) {
    for (const [serial, { view }] of events) {
      if (isOver(serial, view)) events.delete(serial);
    }
    showPending();
  }

  /**
   * Keeps the present events pending while another page loads. That may never
   * happen, as with a download, so they end after a while.
   */
  function prolongPending() {
    for (const [serial, event] of Array.from(events)) {
      if (serial < 0) continue;
      events.set(-serial, event);
      setTimeout(() => endPending((other) => other === -serial), 10_000);
    }
  }

  const isPending = (element, type) =>
    Array.from(events.values())
      .some((event) => event.type === type && event.elements.includes(element));

  return {
    ...{ startPending, endPending, isPending, showPending, hidePending },
    prolongPending,
    pendingElements: () => Array.from(marked.keys()),
  };
}
