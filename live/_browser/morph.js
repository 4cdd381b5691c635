/**
 * Morphs elements into the server's markup with idiomorph, around what is the
 * user's or another view's.
 *
 * @module
 */
export function morph({ isCheckable, keepsEntry, Idiomorph }) {
  const VIEW = "[data-live-view]";

  const same = (/** @type {string} */ text) => text;
  const rules = { createHTML: same, createScript: same };
  /** @type {typeof rules | undefined} */
  let policy;

  /** Marks the server's text as trusted, for pages that require Trusted Types. */
  function trust() {
    try {
      policy ??= Reflect.get(globalThis, "trustedTypes")
        .createPolicy("tercel-live", rules);
    } catch {
      // The browser has none, or the page allows no such policy.
    }
    return policy ??= rules;
  }

  /**
   * @param {Element} target
   * @param {string} html
   * @param {Element} view The view whose command this is.
   * @param {number} handled The last event that it had handled.
   */
  function morph(target, html, view, handled) {
    const nodes = parse(html, target.parentElement);
    const scope = target.parentElement?.closest("[id]")?.getAttribute("id") ??
      "";
    nameControls([target], scope);
    nameControls(nodes, scope);
    /** @type {Map<Node, string[]>} With the values that a select has chosen. */
    const kept = new Map();

    Idiomorph.morph(target, nodes, {
      callbacks: {
        beforeNodeMorphed(/** @type {Node} */ old, /** @type {Node} */ next) {
          if (!(old instanceof Element && next instanceof Element)) return true;
          if (old !== view && agree(old, next, "data-live-view")) return false;
          if (agree(old, next, "data-live-keep")) return false;
          if (keepsEntry(old, next, handled)) {
            const chosen = old instanceof HTMLSelectElement
              ? Array.from(old.selectedOptions, ({ value }) => value)
              : [];
            kept.set(old, chosen);
          }
          return true;
        },
        beforeAttributeUpdated(
          /** @type {string} */ name,
          /** @type {Element} */ element,
        ) {
          return !kept.has(element) ||
            name !== (isCheckable(element) ? "checked" : "value");
        },
        afterNodeMorphed(/** @type {Node} */ node) {
          const chosen = kept.get(node);
          if (chosen === undefined || !(node instanceof HTMLSelectElement)) {
            return;
          }
          for (const option of node.options) {
            option.selected = chosen.includes(option.value);
          }
        },
      },
    });
  }

  /**
   * Whether both are the same element, and have the same mark.
   * @param {Element} old
   * @param {Element} next
   * @param {string} mark
   */
  function agree(old, next, mark) {
    return old.hasAttribute(mark) &&
      [mark, "id"].every((name) =>
        old.getAttribute(name) === next.getAttribute(name)
      );
  }

  /**
   * A template takes any HTML, table rows too, and runs no script.
   * @param {string} html
   * @param {Element | null} parent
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

  /**
   * Idiomorph follows an element only by its id. Without one, a message that
   * appears above a field could take the field's place, and its text and focus.
   *
   * @param {Node[]} roots
   * @param {string} outerScope The id of the nearest element above them.
   */
  function nameControls(roots, outerScope) {
    const selector = ":is(input, textarea, select)[name]";
    /** @type {Map<string, number>} */
    const counts = new Map();
    for (const root of roots) {
      if (!(root instanceof Element)) continue;
      for (const control of root.querySelectorAll(selector)) {
        const scope = control.parentElement?.closest("[id]")?.getAttribute(
          "id",
        );
        const key = encodeURI(
          `${scope ?? outerScope}:${control.getAttribute("name")}`,
        );
        const count = counts.get(key) ?? 0;
        counts.set(key, count + 1);
        if (!control.hasAttribute("id")) control.id = `${key}:${count}`;
      }
    }
  }

  return { VIEW, trust, morph };
}
