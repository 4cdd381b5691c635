/**
 * Turns the DOM events that `data-live-` attributes declare into the events
 * that views handle.
 *
 * @module
 */
export function events() {
  /**
   * An event for the server, and the controls whose values it carries.
   * @typedef {{
   *   event: { type: string, name: string } & Record<string, unknown>,
   *   controls?: Element[],
   * }} Occurrence
   */

  /** @param {(source: Element, occurrence: Occurrence) => void} send */
  function watchEvents(send) {
    for (const type of ["click", "input", "change", "submit"]) {
      const attribute = `data-live-${type}`;
      document.addEventListener(type, (event) => {
        const { target } = event;
        if (event.defaultPrevented || !(target instanceof Element)) return;
        const declarer = target.closest(`[${attribute}]`);
        if (
          !(declarer instanceof HTMLElement || declarer instanceof SVGElement)
        ) {
          return;
        }
        if (!declarer.closest("[data-live-view]")) return;
        if (type === "submit") event.preventDefault();
        if (type === "click" && !takeClick(event, declarer)) return;

        const control = event instanceof SubmitEvent
          ? event.submitter
          : type === "click"
          ? declarer
          : target;
        const form = target instanceof HTMLFormElement && type === "submit"
          ? target
          : formOf(control);
        const submitter = type === "submit" ? control : null;
        const detail = Object.entries(declarer.dataset)
          .filter(([key]) => !/^live[A-Z]/.test(key));
        send(declarer, {
          event: {
            type,
            name: declarer.getAttribute(attribute) ?? "",
            detail: Object.fromEntries(detail),
            field: control?.getAttribute("name") ?? undefined,
            value: valueOf(control),
            form: form && fieldsOf(form, submitter),
          },
          controls: form ? controlsOf(form) : [target],
        });
      });
    }
  }

  /**
   * Stops a link or a button from leaving the page, unless a key asks for a tab.
   * @param {Event} event
   * @param {Element} element
   */
  function takeClick(event, element) {
    if (element.matches("a[href]")) {
      const { ctrlKey, metaKey, shiftKey } = /** @type {MouseEvent} */ (event);
      if (ctrlKey || metaKey || shiftKey) return false;
      event.preventDefault();
    } else if (formOf(element) && Reflect.get(element, "type") === "submit") {
      event.preventDefault();
    }
    return true;
  }

  /** @param {Element | null} control */
  function formOf(control) {
    const form = control && Reflect.get(control, "form");
    return form instanceof HTMLFormElement ? form : undefined;
  }

  /**
   * Through the prototype, since a field named `elements` hides the property.
   * @param {HTMLFormElement} form
   * @returns {Element[]}
   */
  function controlsOf(form) {
    return Array.from(Reflect.get(HTMLFormElement.prototype, "elements", form));
  }

  /** @param {Element | null} control */
  function valueOf(control) {
    if (control?.matches("[type=checkbox]:not(:checked)")) return undefined;
    const value = control && Reflect.get(control, "value");
    return typeof value === "string" ? value : undefined;
  }

  /**
   * @param {HTMLFormElement} form
   * @param {Element | null} submitter
   */
  function fieldsOf(form, submitter) {
    const data = new FormData(form, /** @type {HTMLElement} */ (submitter));
    return Array.from(data).filter(([, value]) => typeof value === "string");
  }

  return { watchEvents, controlsOf };
}
