/**
 * Small questions about elements. A form's fields hide its properties of the
 * same name, such as `id`, `children` and `elements`, so these avoid them.
 *
 * @module
 */
export function dom() {
  const VIEW = "[data-live-view]";
  const EDITABLE = "[contenteditable]:not([contenteditable=false])";
  const CONTROL = "textarea, select, " + EDITABLE + ", input:not(" +
    "[type=hidden], [type=submit], [type=reset], [type=button], [type=image])";
  /** Attributes that say how a thing is, rather than which thing it is. */
  const STATE =
    /^data-live-|-(?:(?:in)?valid|state|status|dirty|error|select|active|count|tick|render)(?:s|e[dr])?(?:-|$)/;

  /** Whether a user can enter something in it. */
  const isControl = (node) => node instanceof Element && node.matches(CONTROL);
  const isCheckable = (element) =>
    element.matches("input[type=checkbox], input[type=radio]");
  /** Whether it takes typing, rather than a choice. */
  const isTextual = (node) =>
    isControl(node) && !isCheckable(node) &&
    !node.matches("select, [type=file], [type=range], [type=color]");

  /** @returns {HTMLFormElement | undefined} */
  function formOf(control) {
    if (control?.matches(EDITABLE)) return control.closest("form") ?? undefined;
    return control?.form instanceof HTMLFormElement ? control.form : undefined;
  }

  /** @param {HTMLFormElement} form */
  function controlsOf(form) {
    const listed = Reflect.get(HTMLFormElement.prototype, "elements", form);
    return [...listed, ...form.querySelectorAll(EDITABLE)].filter(isControl);
  }

  /** The root, if it matches, and its descendants that do. */
  function within(root, selector) {
    const inner = Array.from(root.querySelectorAll(selector));
    return root.matches(selector) ? [root, ...inner] : inner;
  }

  /** An element and its ancestors, from the inside out, short of its view. */
  function lineOf(element) {
    const line = [];
    for (let at = element; at && !at.matches(VIEW); at = at.parentElement) {
      line.push(at);
    }
    return line;
  }

  /** The text nodes that say something, less those in controls and `skipped`. */
  function textsOf(root, skipped = "button") {
    if (root instanceof Text) return root.data.trim() ? [root] : [];
    const hidden = `script, style, ${CONTROL}, ${skipped}`;
    if (!(root instanceof Element) || root.matches(hidden)) return [];
    return Array.from(root.childNodes).flatMap((n) => textsOf(n, skipped));
  }

  /** Text without its numbers, which change without its subject changing. */
  const wordsOf = (text) => text.replace(/\P{L}+/gu, " ").trim();

  /** The same, but keeping a first number that names: "Order 12", not "Due: 3". */
  const nameOf = (text) =>
    wordsOf(text) + (/^\D*\p{L}[ #-]{0,2}(\d+)/u.exec(text)?.[1] ?? "");

  /** The `data-` attributes that could name a record, as names and values. */
  function dataOf(element) {
    return element.getAttributeNames()
      .filter((name) => name.startsWith("data-") && !STATE.test(name))
      .map((name) => [name, element.getAttribute(name)])
      .filter(([, value]) => value !== "true" && value !== "false");
  }

  /** The hidden inputs that could name a record. */
  function hiddenIn(root) {
    return within(root, "input[type=hidden]")
      .filter(({ name }) => !/csrf|xsrf|nonce|token/i.test(name));
  }

  return {
    ...{ VIEW, EDITABLE, CONTROL, isControl, isCheckable, isTextual, formOf },
    ...{ controlsOf, within, lineOf, textsOf, wordsOf, nameOf, dataOf },
    hiddenIn,
  };
}
