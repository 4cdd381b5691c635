/**
 * Holds events back for `data-live-debounce` and `data-live-throttle`.
 *
 * @module
 */
export function pacing({ VIEW, dropsOf }) {
  const DEFAULT_DELAY = 300;
  const PACED = "[data-live-debounce], [data-live-throttle]";

  /**
   * One for each element and type of event whose timer is running.
   * @type {Set<{ source: Element, type: string, timer?: number, send?: () => void }>}
   */
  const waits = new Set();

  function delayOf(text) {
    return /^\d+$/.test(text) ? Number(text) : DEFAULT_DELAY;
  }

  function release(wait) {
    const { send } = wait;
    wait.send = undefined;
    send?.();
  }

  /** Sends what is held back, so that a later event does not overtake it. */
  function flush(isDue = () => true) {
    for (const wait of waits) if (isDue(wait)) release(wait);
  }

  function throttle(wait, delay) {
    wait.timer = setTimeout(() => {
      if (wait.send === undefined) return waits.delete(wait);
      release(wait);
      throttle(wait, delay);
    }, delay);
  }

  /**
   * Calls `send` now, later or never, as the attributes nearest to `source` say.
   *
   * @param {Element} source
   * @param {string} type
   * @param {() => void} send
   */
  function pace(source, type, send) {
    const owner = source.closest(`${PACED}, ${VIEW}`);
    const isPaceable = /^(?:input|change|keydown|keyup)$/.test(type) ||
      type === "click" && owner?.hasAttribute("data-live-click");
    if (!isPaceable || !owner?.matches(PACED)) return false;
    // An entry that is taken away meanwhile was for something else.
    const drops = dropsOf(source);
    const sendIfCurrent = () =>
      source.isConnected && dropsOf(source) === drops && send();
    const running = Array.from(waits)
      .find((wait) => wait.source === source && wait.type === type);
    const wait = running ?? { source, type };
    waits.add(wait);

    const debounce = owner.getAttribute("data-live-debounce");
    if (debounce !== null) {
      wait.send = sendIfCurrent;
      clearTimeout(wait.timer);
      if (debounce === "blur") return true;
      wait.timer = setTimeout(() => {
        waits.delete(wait);
        release(wait);
      }, delayOf(debounce));
    } else if (running === undefined) {
      send();
      throttle(wait, delayOf(owner.getAttribute("data-live-throttle")));
    } else if (type === "input" || type === "change") {
      // The last value must arrive. Extra clicks and keys are dropped.
      wait.send = sendIfCurrent;
    }
    return true;
  }

  function watchPacing() {
    document.addEventListener("focusout", ({ target }) => {
      flush(({ source }) => source === target);
      for (const wait of waits) {
        if (wait.timer === undefined && !wait.send) waits.delete(wait);
      }
    }, true);
  }

  return { pace, flush, watchPacing };
}
