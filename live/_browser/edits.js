/**
 * Decides whether a control shows what the user entered or what the server
 * rendered. A render may be older than the last keystroke, so the server says
 * in each which events it had handled.
 *
 * @module
 */
export function edits({ controlsOf }) {
  /** @typedef {HTMLInputElement | HTMLTextAreaElement | HTMLSelectElement} Control */

  /**
   * @typedef {object} Edit
   * @property {number} sent The first event that carried this edit.
   * @property {number} submitted The submission that carried it.
   * @property {string} rendered What the server last rendered.
   * @property {boolean} overruled Whether the server has seen it, and then rendered something new.
   */

  /** @type {WeakMap<Element, Edit>} */
  const edits = new WeakMap();

  function watchEdits() {
    const onInput = (/** @type {Event} */ { target }) => {
      if (isControl(target)) groupOf(target).forEach(markEdited);
    };
    document.addEventListener("input", onInput, true);
    document.addEventListener("reset", ({ target, defaultPrevented }) => {
      if (defaultPrevented || !(target instanceof HTMLFormElement)) return;
      for (const control of controlsOf(target)) edits.delete(control);
    });
    // What was typed before this script had loaded.
    for (
      const control of document.querySelectorAll("input, textarea, select")
    ) {
      if (isControl(control) && isChanged(control)) markEdited(control);
    }
  }

  /**
   * @param {Element[]} controls
   * @param {number} serial Of the event that carries their values.
   * @param {boolean} isSubmission
   */
  function markSent(controls, serial, isSubmission) {
    for (const control of controls.filter(isControl).flatMap(groupOf)) {
      const edit = edits.get(control);
      if (edit === undefined) continue;
      edit.sent = Math.min(edit.sent, serial);
      if (isSubmission) edit.submitted = serial;
    }
  }

  /**
   * Whether a control keeps the user's entry as it morphs into `next`.
   *
   * @param {Node} control
   * @param {Node} next
   * @param {number} handled
   * @returns {control is Control}
   */
  function keepsEntry(control, next, handled) {
    if (!isControl(control) || !isControl(next)) return false;
    const edit = edits.get(control);
    if (edit === undefined) return false;
    const rendered = renderedState(next);
    const seen = edit.sent <= handled;
    edit.overruled ||= seen && rendered !== edit.rendered;
    edit.rendered = rendered;
    const typing = control === document.activeElement && !isChoice(control);
    const settled = control.name !== next.name || edit.submitted <= handled ||
      seen && rendered === currentState(control) || edit.overruled && !typing;
    if (settled) edits.delete(control);
    return !settled;
  }

  /**
   * @param {unknown} node
   * @returns {node is Control}
   */
  function isControl(node) {
    return node instanceof HTMLInputElement ||
      node instanceof HTMLTextAreaElement || node instanceof HTMLSelectElement;
  }

  /**
   * @param {Element} control
   * @returns {control is HTMLInputElement & { type: "checkbox" | "radio" }}
   */
  function isCheckable(control) {
    return control.matches("input[type=checkbox], input[type=radio]");
  }

  /** @param {Control} control */
  function isChoice(control) {
    return control instanceof HTMLSelectElement || isCheckable(control);
  }

  /**
   * Checking one radio button edits the others of its name.
   * @param {Control} control
   * @returns {Control[]}
   */
  function groupOf(control) {
    if (control.type !== "radio" || control.name === "") return [control];
    return Array.from(document.getElementsByName(control.name)).filter(
      isControl,
    )
      .filter((other) => other.form === control.form);
  }

  /** @param {Control} control */
  function markEdited(control) {
    const rendered = edits.get(control)?.rendered ?? renderedState(control);
    const [sent, submitted] = [Infinity, Infinity];
    edits.set(control, { sent, submitted, rendered, overruled: false });
  }

  /** @param {Control} control */
  function isChanged(control) {
    // These have a value even when none is rendered.
    if (/^(?:range|color)$/.test(control.type)) return false;
    return currentState(control) !== renderedState(control);
  }

  /** @param {Control} control */
  function currentState(control) {
    if (control instanceof HTMLSelectElement) {
      return valuesOf(Array.from(control.selectedOptions));
    }
    return isCheckable(control) ? `${control.checked}` : control.value;
  }

  /** @param {Control} control */
  function renderedState(control) {
    if (!(control instanceof HTMLSelectElement)) {
      return isCheckable(control)
        ? `${control.defaultChecked}`
        : control.defaultValue;
    }
    const options = Array.from(control.options);
    const chosen = options.filter((option) => option.defaultSelected);
    const showsFirst = chosen.length === 0 && !control.multiple;
    return valuesOf(showsFirst ? options.slice(0, 1) : chosen);
  }

  /** @param {HTMLOptionElement[]} options */
  function valuesOf(options) {
    return JSON.stringify(options.map(({ value }) => value));
  }

  return { watchEdits, markSent, keepsEntry, isCheckable };
}
