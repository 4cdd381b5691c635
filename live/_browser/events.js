/**
 * Turns the DOM events that `data-live-` attributes declare into the events
 * that views handle.
 *
 * @module
 */
export function events(parts) {
  const { VIEW, EDITABLE, isControl, isTextual, formOf, controlsOf } = parts;
  const { isPending, isChanging, closedByRender, pace, flush } = parts;
  const UPLOAD = "input[type=file][data-live-upload]";
  const MODIFIERS = ["Control", "Alt", "Meta"];

  /**
   * An event for the server, and the elements that it concerns.
   *
   * @typedef {object} Occurrence
   * @property {Record<string, unknown>} event
   * @property {Element} source What it happened to.
   * @property {Element} [declarer] What has the attribute.
   * @property {Element[]} [marked] What is marked while it is handled.
   * @property {Element[]} [controls] The controls whose values it carries.
   * @property {{ input: HTMLInputElement, file: File }[]} [files]
   */

  function valueOf(control) {
    if (control?.matches("[type=checkbox]:not(:checked)")) return undefined;
    if (control?.matches(EDITABLE)) return control.innerText;
    return typeof control?.value === "string" ? control.value : undefined;
  }

  /** Files go with a submission, and with the event of choosing them. */
  function filesOf(type, control, form) {
    const submits = type === "submit" ||
      type === "click" && form && control.type === "submit";
    const chooses = type === "change" ||
      type === "input" && control.hasAttribute("data-live-input");
    const inputs = submits ? controlsOf(form) : chooses ? [control] : [];
    return inputs.filter((input) => input.matches(`${UPLOAD}:enabled`))
      .flatMap((input) => Array.from(input.files, (file) => ({ input, file })));
  }

  /**
   * @param {string} type
   * @param {Element} declarer
   * @param {Element | null} control The control, or a submission's button.
   * @returns {Occurrence}
   */
  function occurrenceOf(type, declarer, control, options = {}) {
    const { attribute = `data-live-${type}`, form = formOf(control) } = options;
    const data = form && new FormData(form, type === "submit" ? control : null);
    const detail = Object.entries(declarer.dataset)
      .filter(([key]) => !/^live[A-Z]/.test(key));
    return {
      event: {
        type,
        name: declarer.getAttribute(attribute) ?? "",
        detail: Object.fromEntries(detail),
        field: control?.getAttribute("name") ?? undefined,
        value: valueOf(control),
        form: data && [...data].filter(([, it]) => typeof it === "string"),
        key: options.key,
      },
      source: control ?? declarer,
      declarer,
      marked: [declarer, control, form],
      controls: form ? controlsOf(form) : [control].filter(isControl),
      files: filesOf(type, control, form),
    };
  }

  /** Stops a link or a button from leaving the page, unless a key asks for a tab. */
  function takeClick(event, element) {
    if (element.matches("a[href]")) {
      if (event.ctrlKey || event.metaKey || event.shiftKey) return false;
      event.preventDefault();
    } else if (formOf(element) && element.type === "submit") {
      event.preventDefault();
    }
    return true;
  }

  /** Whether a key event is one of a list such as `Escape Control+k Space`. */
  function isListed(event, list) {
    const key = event.key === " " ? "space" : event.key.toLowerCase();
    return list.split(/\s+/).some((entry) => {
      const names = entry.split(/\+(?=.)/);
      // Shift is part of a character, and so counts only for named keys.
      const modifiers = key.length > 1 ? [...MODIFIERS, "Shift"] : MODIFIERS;
      return names.pop().toLowerCase() === key &&
        modifiers.every((name) =>
          name === event.key ||
          event.getModifierState(name) === names.includes(name)
        );
    });
  }

  function takeKey(event, declarer) {
    // Autofill sends key events without a key.
    if (event.isComposing || typeof event.key !== "string") return false;
    const list = declarer.getAttribute("data-live-key");
    if (list === null) return true;
    if (!isListed(event, list)) return false;
    if (event.type === "keydown") event.preventDefault();
    return true;
  }

  /** @param {(occurrence: Occurrence) => void} send */
  function watchEvents(send) {
    function emit(type, declarer, control, options) {
      const isOnce = declarer.hasAttribute("data-live-once");
      if (isOnce && isPending(declarer, type)) return;
      const occurrence = occurrenceOf(type, declarer, control, options);
      const isNamedKey = options?.key && declarer.hasAttribute("data-live-key");
      const isHeld = !(isNamedKey && isTextual(control)) &&
        pace(occurrence.source, type, () => send(occurrence));
      if (isHeld) return;
      if (isNamedKey || !options?.key) flush();
      send(occurrence);
    }

    function on(domType, type, listener, capture = false) {
      document.addEventListener(domType, (event) => {
        const { target } = event;
        if (event.defaultPrevented || isChanging()) return;
        if (!(target instanceof Element)) return;
        const declarer = target.closest(`[data-live-${type}]`);
        if (declarer?.closest(VIEW)) listener(event, declarer, target);
      }, capture);
    }

    on("click", "click", (event, declarer) => {
      if (takeClick(event, declarer)) emit("click", declarer, declarer);
    });
    on("submit", "submit", (event, declarer, form) => {
      event.preventDefault();
      if (isPending(form, "submit")) return;
      emit("submit", declarer, event.submitter, { form });
    });
    for (const type of ["input", "change"]) {
      on(type, type, (_, declarer, target) => emit(type, declarer, target));
    }
    for (
      const [domType, type] of [["focusin", "focus"], ["focusout", "blur"]]
    ) {
      on(domType, type, ({ relatedTarget }, declarer, target) => {
        if (!declarer.contains(relatedTarget)) emit(type, declarer, target);
      });
    }
    on("close", "close", (_, declarer, dialog) => {
      if (closedByRender.delete(dialog) || dialog !== declarer) return;
      emit("close", declarer, null);
    }, true);
    for (const type of ["keydown", "keyup"]) {
      on(type, type, (event, declarer, target) => {
        if (!takeKey(event, declarer)) return;
        emit(type, declarer, target, { key: event.key });
      });
      const attribute = `data-live-window-${type}`;
      addEventListener(type, (event) => {
        const isText = isTextual(event.target) && event.key?.length === 1 &&
          !event.ctrlKey && !event.metaKey;
        if (isText || event.defaultPrevented) return;
        for (const it of document.querySelectorAll(`${VIEW} [${attribute}]`)) {
          if (!takeKey(event, it)) continue;
          emit(type, it, null, { attribute, key: event.key });
        }
      });
    }
  }

  return { watchEvents, occurrenceOf };
}
