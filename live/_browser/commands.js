/**
 * Carries out what a view asks for.
 *
 * @module
 */
export function commands({ morph, trust, base, load }) {
  /**
   * It is done when this returns, but for a module, which has to load.
   *
   * @param {Command} command
   * @param {Element} view
   */
  async function perform(command, view) {
    const { type, html, handled, selector, detail } = command;
    if (type === "render") return morph(view, html, view, handled);
    if (type === "script") return await compile(command.source)(view, detail);
    if (type === "module") {
      const module = await load(new URL(command.url, document.baseURI).href);
      return await module.default(view, detail);
    }
    const targets = selector === undefined || selector === ":scope"
      ? [view]
      : view.querySelectorAll(selector);
    for (const target of targets) {
      if (type === "dispatch") {
        const init = { detail, bubbles: true };
        target.dispatchEvent(new CustomEvent(command.name, init));
      } else if (type === "remove") target.remove();
      else if (type === "replace") morph(target, html, view, handled);
      else if (type === "prepend" || type === "append") {
        const place = type === "prepend" ? "afterbegin" : "beforeend";
        target.insertAdjacentHTML(place, trust().createHTML(html));
      }
    }
  }

  /**
   * Through a script element with our own nonce, which a policy allows where it
   * would not allow `eval`.
   *
   * @param {string} source
   * @returns {(element: Element, detail: unknown) => unknown}
   */
  function compile(source) {
    const client = new URL("client.js", base).href;
    const ours = Array.from(document.scripts).find(({ src }) => src === client);
    const script = document.createElement("script");
    script.nonce = ours?.nonce ?? "";
    script.text = trust().createScript(
      `document.currentScript.run = async function (element, detail) {\n${source}\n};`,
    );
    document.head.appendChild(script).remove();
    const run = Reflect.get(script, "run");
    if (run !== undefined) return run;
    throw new Error(
      "it has a syntax error, or the content security policy wants a nonce on the tag of client.js",
    );
  }

  return { perform };
}
