/**
 * Turns the server's text into nodes, also where Trusted Types are required.
 *
 * @module
 */
export function markup() {
  const same = (text) => text;
  const rules = { createHTML: same, createScript: same };
  let policy;

  /** The policy that marks the server's text as trusted. */
  function trust() {
    try {
      policy ??= globalThis.trustedTypes.createPolicy("tercel-live", rules);
    } catch {
      // The browser has no Trusted Types, or the page allows no such policy.
    }
    return policy ??= rules;
  }

  /**
   * Parses in a template, which takes any HTML, table rows too, and runs no
   * script.
   *
   * @param {string} html
   * @param {Element | null} parent Where the nodes will go.
   */
  function parse(html, parent) {
    const template = document.createElement("template");
    const inSvg = parent instanceof SVGElement &&
      !(parent instanceof SVGForeignObjectElement);
    template.innerHTML = trust().createHTML(
      inSvg ? `<svg>${html}</svg>` : html,
    );
    const { content } = template;
    return Array.from((inSvg ? content.children[0] : content).childNodes);
  }

  return { trust, parse };
}
