/**
 * Tells a newly bound view what the page's forms hold, by repeating their input
 * or change events. A new view knows only its signed data.
 *
 * @module
 */
export function recovery(parts) {
  const { VIEW, CONTROL, isControl, isTextual, formOf, controlsOf } = parts;
  const { occurrenceOf, holdDraft, isChanged } = parts;
  const DECLARER = "[data-live-input], [data-live-change]";
  /** The order in which controls were last edited. */
  const edited = new WeakMap();
  let edits = 0;

  function watchRecovery() {
    document.addEventListener("input", ({ target }) => {
      edited.set(target, ++edits);
    }, true);
  }

  function repeat(declarer, control) {
    const type = declarer.hasAttribute("data-live-input") ? "input" : "change";
    const occurrence = occurrenceOf(type, declarer, control);
    occurrence.event.recovered = true;
    return { ...occurrence, files: [], marked: [] };
  }

  /** The control that an event of this declarer names: the last one edited. */
  function controlFor(declarer) {
    if (isControl(declarer)) return declarer;
    const controls = declarer.matches("form")
      ? controlsOf(declarer)
      : Array.from(declarer.querySelectorAll(CONTROL));
    const order = (control) => edited.get(control) ?? (isChanged(control) | 0);
    return controls.filter(({ type }) => type !== "file")
      .sort((a, b) => order(b) - order(a))[0];
  }

  /**
   * Gives the events to send `now`, and the `doubtful` ones. The handler of a
   * lone box or menu may toggle or add something, so its event is to be repeated
   * only if the view's first render disagrees with the control.
   *
   * @param {Element} view
   * @param {boolean} isFirst Whether no view has been bound to it before.
   * @param {Element[]} queued The declarers of edits that are about to be sent.
   */
  function recover(view, isFirst, queued) {
    const now = [];
    const doubtful = [];
    for (const declarer of view.querySelectorAll(DECLARER)) {
      if (declarer.closest(VIEW) !== view) continue;
      if (declarer.closest("[data-live-recover=off]")) continue;
      const control = controlFor(declarer);
      if (control === undefined || control.type === "file") continue;
      const form = formOf(control);
      if (queued.includes(declarer)) {
        // The queued event carries the form, which must outlast the first render.
        if (form) controlsOf(form).forEach(holdDraft);
        continue;
      }
      const isTouched = edited.has(control) || isChanged(control);
      if (!isTouched && (isFirst || !form)) continue;
      const isPlain = isTextual(control) || control.matches("[type=range]") ||
        form && (declarer !== control || control.matches("select"));
      if (isPlain) now.push(repeat(declarer, control));
      else if (isTouched) doubtful.push(repeat(declarer, control));
    }
    return { now, doubtful };
  }

  return { watchRecovery, recover };
}
