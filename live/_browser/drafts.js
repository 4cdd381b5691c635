/**
 * Decides whether a control shows what the user entered or what the server
 * rendered.
 *
 * A control without a draft shows its rendered value. An edit starts a draft,
 * and each render then ends it if:
 *
 * - the control is now about another record; or
 * - its form's submission was handled, and the view did not keep the form; or
 * - the rendered value is new, the view has handled every event that carried
 *   the control's value, and the user is not typing there.
 *
 * Events have serial numbers, and each render names the last one handled.
 *
 * @module
 */
export function drafts(
  {
    VIEW,
    CONTROL,
    EDITABLE,
    isControl,
    isCheckable,
    isTextual,
    controlsOf,
    within,
    trust,
  },
) {
  /**
   * Numbers are serials, with 0 for none.
   *
   * @typedef {object} Draft
   * @property {string} rendered The rendered state that the draft overrides.
   * @property {string} [sentState] The state that was last sent.
   * @property {number} sent The first event that carried `sentState`.
   * @property {number} submitted The submission that carried the current state.
   * @property {boolean} overruled Whether a new value waits for typing to end.
   * @property {number} self The control's own last event.
   * @property {number} form Its form's last event.
   * @property {number} command The last click or the like since the last edit.
   * @property {number} handled The last event that a render has answered.
   */

  /** @type {Map<Element, Draft>} */
  const all = new Map();
  /** How often each control's entry was taken away. */
  const drops = new WeakMap();
  /** The markup of each editable element as last rendered. */
  const renderedMarkup = new WeakMap();
  let composing;

  const valuesOf = (options) => JSON.stringify(options.map((it) => it.value));

  /** A radio button's state is that of its group: the value that is checked. */
  function radioState(radio, property) {
    const group = groupOf(radio);
    const chosen = group.findLast((member) => member[property]);
    return chosen ? radioKey(chosen, group) : "";
  }

  const radioKey = (radio, group) =>
    group.filter(({ value }) => value === radio.value).indexOf(radio) + ":" +
    radio.value;

  function currentState(control) {
    if (control.type === "radio") return radioState(control, "checked");
    if (control.matches(EDITABLE)) return control.innerHTML;
    if (control.matches("select")) {
      return valuesOf([...control.selectedOptions]);
    }
    return isCheckable(control) ? `${control.checked}` : control.value;
  }

  function renderedOptions(select) {
    const options = Array.from(select.options);
    const chosen = options.filter((option) => option.defaultSelected);
    if (select.multiple) return chosen;
    if (chosen.length > 0 || select.size > 1) return chosen.slice(-1);
    return options.filter((option) => !option.disabled).slice(0, 1);
  }

  function renderedState(control) {
    if (control.type === "radio") return radioState(control, "defaultChecked");
    if (control.matches(EDITABLE)) {
      return renderedMarkup.get(control) ?? control.innerHTML;
    }
    if (control.matches("select")) return valuesOf(renderedOptions(control));
    if (control.type === "file") return "";
    return `${
      control[isCheckable(control) ? "defaultChecked" : "defaultValue"]
    }`;
  }

  /** The same, except that a menu's first option is no choice of the server's. */
  function statedState(control) {
    if (!control.matches("select")) return renderedState(control);
    return valuesOf([...control.options].filter((it) => it.defaultSelected));
  }

  /** Gives whether the control could take the state. */
  function show(control, state) {
    if (currentState(control) === state) return true;
    if (control.matches("select")) {
      const wanted = JSON.parse(state);
      control.selectedIndex = -1;
      for (const option of control.options) {
        if (wanted.includes(option.value)) option.selected = true;
      }
      return control.multiple || control.selectedIndex >= 0;
    }
    if (control.type === "radio") {
      const group = groupOf(control);
      for (const radio of group) {
        radio.checked = radioKey(radio, group) === state;
      }
      return currentState(control) === state;
    }
    if (control.type === "file" && state !== "") return false;
    if (isCheckable(control)) control.checked = state === "true";
    else if (!control.matches(EDITABLE)) control.value = state;
    else control.innerHTML = trust().createHTML(state);
    return true;
  }

  /** Checking one radio button edits the others of its name. */
  function groupOf(control) {
    if (control.type !== "radio" || control.name === "") return [control];
    return Array.from(document.getElementsByName(control.name))
      .filter((other) => other.type === "radio" && other.form === control.form);
  }

  /** Starts a draft if the control has none, and gives it. */
  function hold(control) {
    if (!all.has(control)) {
      all.set(control, {
        ...{ rendered: statedState(control), overruled: false, sent: 0 },
        ...{ submitted: 0, self: 0, form: 0, command: 0, handled: 0 },
      });
    }
    return all.get(control);
  }

  function markEdited(control) {
    for (const member of groupOf(control)) {
      const draft = hold(member);
      Object.assign(draft, { submitted: 0, command: 0, overruled: false });
    }
  }

  function drop(control) {
    if (control.closest(`[data-live-keep]`) && control.matches(EDITABLE)) {
      return;
    }
    for (const member of groupOf(control)) {
      if (all.delete(member)) drops.set(member, dropsOf(member) + 1);
    }
    show(control, renderedState(control));
  }

  const dropsOf = (control) => drops.get(control) ?? 0;

  function isChanged(control) {
    // These have a value even when none is rendered.
    if (control.matches(":is([type=range], [type=color]):not([value])")) {
      return false;
    }
    return currentState(control) !== renderedState(control);
  }

  function isTyping(control, draft, handled) {
    if (control === composing) return true;
    if (control.matches("[type=range]")) return control.matches(":active");
    const isCommanded = draft.command > draft.handled &&
      draft.command <= handled;
    return control === document.activeElement && isTextual(control) &&
      !isCommanded;
  }

  /**
   * Notes an event that is on its way.
   *
   * @param {number} serial
   * @param {object} occurrence
   * @param {Element} occurrence.source The element that it happened to.
   * @param {Element[]} occurrence.controls Those whose values it carries.
   */
  function markSent(serial, { source, controls = [], event = {} }) {
    // A box's click comes before its input event.
    if (event.type === "click" && isCheckable(source)) markEdited(source);
    for (const control of controls.flatMap(groupOf)) {
      const draft = event.recovered ? hold(control) : all.get(control);
      if (draft === undefined) continue;
      const state = currentState(control);
      if (state !== draft.sentState) draft.sent = serial;
      draft.sentState = state;
      if (event.type === "submit") draft.submitted = serial;
    }
    const isEdit = /^(?:input|change)$/.test(event.type);
    const isCommand = !event.recovered &&
      !/^(?:keyup|focus|blur)$/.test(event.type) &&
      !(isEdit && isTextual(source));
    const view = source.closest(VIEW);
    for (const [control, draft] of all) {
      if (control.closest(VIEW) !== view) continue;
      const isCarried = controls.includes(control);
      if (groupOf(control).includes(source) || isCarried && event.recovered) {
        draft.self = serial;
      }
      // A choice in the same form is neither echoed nor a command, though it may
      // bring another record's heading.
      if (isCarried && isEdit && isCommand && draft.self !== serial) continue;
      if (isCarried) draft.form = serial;
      const isOwn = isCarried && event.type === "submit" ||
        draft.self === serial && event.type !== "keydown";
      if (isCommand && !isOwn) draft.command = serial;
    }
  }

  /** The view keeps this submission's entries, or never handled it. */
  function keepSubmitted(serial) {
    for (const draft of all.values()) {
      if (draft.submitted === serial) draft.submitted = 0;
    }
  }

  /** The view is done with this event, so no later render is an answer to it. */
  function markDone(serial) {
    for (const draft of all.values()) {
      for (const key of ["self", "form", "command"]) {
        if (draft[key] === serial) draft[key] = 0;
      }
    }
  }

  /** The socket has closed, and no render will answer events below this one. */
  function forgetSent(serial) {
    for (const draft of all.values()) {
      if (draft.sent < serial) draft.sentState = undefined;
      for (const key of ["sent", "submitted", "self", "form", "command"]) {
        if (draft[key] < serial) draft[key] = 0;
      }
    }
  }

  /** The controls in an element that have drafts, each with its state. */
  function draftsIn(root) {
    const states = new Map();
    for (const control of all.keys()) {
      if (!control.isConnected) all.delete(control);
      else if (root.contains(control)) {
        states.set(control, currentState(control));
      }
    }
    return states;
  }

  /** Whose events a render may be answering: see `isSameSubject`. */
  function answersFor(control) {
    const { self, form, command, handled } = all.get(control);
    return {
      self: self > handled,
      form: form > handled,
      command: command > handled,
    };
  }

  /**
   * Gives a control its value after a morph.
   *
   * @param {Element} control
   * @param {string | undefined} state What it held before, if it had a draft.
   * @param {number} handled
   */
  function settle(control, state, handled) {
    const draft = all.get(control);
    if (draft === undefined) {
      // A radio button that has just joined a group leaves the choice alone.
      return groupOf(control).some((it) => all.has(it)) || drop(control);
    }
    const rendered = renderedState(control);
    const stated = statedState(control);
    const typing = isTyping(control, draft, handled);
    const isStale = draft.sent > handled;
    const isEcho = rendered === draft.sentState && rendered !== state;
    const isNew = !isStale && !isEcho && stated !== draft.rendered;
    const isSubmitted = draft.submitted > 0 && draft.submitted <= handled;
    draft.handled = handled;
    if (!isStale) draft.rendered = stated;
    // Only a view that has seen the entry can replace it once typing ends.
    draft.overruled ||= isNew && draft.sentState === state;
    if (isSubmitted || (isNew || draft.overruled) && !typing) drop(control);
    else if (!show(control, state)) drop(control);
    else if (rendered === state && !isStale && !typing) all.delete(control);
  }

  function resetControls(root) {
    const forms = within(root, "form").flatMap(controlsOf);
    for (const control of [...within(root, CONTROL), ...forms]) drop(control);
  }

  function watchDrafts() {
    const on = (type, listener) =>
      document.addEventListener(type, ({ target }) => {
        if (isControl(target) && target.closest(VIEW)) listener(target);
      }, true);
    on("focusin", (control) => {
      if (renderedMarkup.has(control) || !control.matches(EDITABLE)) return;
      renderedMarkup.set(control, control.innerHTML);
    });
    on("input", markEdited);
    on("change", (control) => isChanged(control) && hold(control));
    on("compositionstart", (control) => hold(composing = control));
    on("compositionend", () => composing = undefined);
    document.addEventListener("reset", ({ target, defaultPrevented }) => {
      if (!defaultPrevented) controlsOf(target).forEach(drop);
    });
    // What was entered before this script had loaded.
    for (
      const control of document.querySelectorAll(`${VIEW} :is(${CONTROL})`)
    ) {
      if (isChanged(control)) markEdited(control);
    }
  }

  return {
    ...{ watchDrafts, markSent, keepSubmitted, forgetSent, draftsIn, dropsOf },
    ...{ answersFor, settle, resetControls, renderedMarkup, isChanged },
    ...{ markDone, holdDraft: hold, dropDraft: drop },
  };
}
