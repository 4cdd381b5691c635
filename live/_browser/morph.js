/**
 * Changes the page to the server's markup, around what belongs to the user or
 * to another view.
 *
 * Before idiomorph runs, each element that holds state gets a temporary id, as
 * does its counterpart in the render, so that idiomorph keeps that very element.
 * Idiomorph is not allowed to touch values or `open`: those are settled
 * afterwards, when the new surroundings of each control are known.
 *
 * @module
 */
export function morph(parts) {
  const { Idiomorph, VIEW, EDITABLE, DISCLOSURE, isControl, within } = parts;
  const { parse, counterpartFinder, isReached, survey, isSameSubject } = parts;
  const { draftsIn, answersFor, settle, dropDraft, renderedMarkup } = parts;
  const { noteHeld, settleDisclosures, showUploads } = parts;
  const { hidePending, showPending, pendingElements } = parts;
  const FIELD = "input, textarea, option";
  const STATE = ["value", "checked", "selected"];
  let changing = false;

  function copyAttribute(element, name, value) {
    if (value === null) element.removeAttribute(name);
    else if (element.getAttribute(name) !== value) {
      element.setAttribute(name, value);
    }
  }

  /** Whether both are the same element, and have the same mark. */
  function agree(old, next, mark) {
    return old.hasAttribute(mark) &&
      [mark, "id"].every((n) => old.getAttribute(n) === next.getAttribute(n));
  }

  /** Gives how each element was matched, and a function that restores the ids. */
  function pin(target, nodes, bound, loose) {
    const roots = nodes.filter((node) => node instanceof Element);
    const find = counterpartFinder(target, roots);
    const matches = new Map();
    for (const element of new Set([...bound, ...loose])) {
      if (element.matches(VIEW) || !target.contains(element)) continue;
      if (isReached(element, target)) matches.set(element, find(element));
    }
    const ids = new Map();
    const taken = new Set();
    for (const [element, match] of matches) {
      const next = taken.has(match?.element) ? undefined : match?.element;
      // A bound element without a counterpart gets an id that nothing matches.
      if (!next && (match === undefined || !bound.includes(element))) continue;
      const id = `live-held-${ids.size}`;
      // A new id on a kept element asks for a new element.
      const isKept = next?.hasAttribute("data-live-keep");
      if (isKept && !agree(element, next, "data-live-keep")) continue;
      ids.set(element, next?.getAttribute("id") ?? null);
      taken.add(next ?? element);
      element.setAttribute("id", id);
      next?.setAttribute("id", id);
    }
    const unpin = () => ids.forEach((id, it) => copyAttribute(it, "id", id));
    return { matches, unpin };
  }

  /** The element that has each id, or `null` if several do. */
  function ownersOfIds(root) {
    const owners = new Map();
    for (const element of within(root, "[id]")) {
      const id = element.getAttribute("id");
      owners.set(id, owners.has(id) ? null : element);
    }
    return owners;
  }

  /** Runs idiomorph, and notes in `seen` what it has left to be settled. */
  function runIdiomorph(target, nodes, view, states, seen) {
    const owners = ownersOfIds(target);
    const postponed = [];

    function beforeNodeMorphed(old, next) {
      if (!(old instanceof Element && next instanceof Element)) return true;
      // Idiomorph would turn an element without an id into one that has an id,
      // though that id's own element is at hand. Put the right one in its place.
      const owner = owners.get(next.getAttribute("id"));
      owners.delete(next.getAttribute("id"));
      const isImpostor = owner?.isConnected && owner.tagName === old.tagName &&
        !owner.contains(old) && !old.contains(owner);
      if (isImpostor) {
        const move = old.parentNode.moveBefore ? "moveBefore" : "insertBefore";
        old.parentNode[move](owner, old);
        postponed.push([owner, next, old]);
        return false;
      }
      if (old !== view && agree(old, next, "data-live-view")) return false;
      if (agree(old, next, "data-live-keep")) return false;
      if (old.matches(DISCLOSURE)) {
        seen.open.set(old, next.hasAttribute("open"));
      }
      if (isControl(next)) seen.controls.add(old);
      if (old.matches(FIELD)) {
        // The type first, since it decides what setting the value does.
        for (const name of ["type", ...STATE]) {
          copyAttribute(old, name, next.getAttribute(name));
        }
      } else if (next.matches(EDITABLE)) {
        renderedMarkup.set(old, next.innerHTML);
        if (!states.has(old)) return true;
        const names = [...old.getAttributeNames(), ...next.getAttributeNames()];
        for (const name of names) {
          copyAttribute(old, name, next.getAttribute(name));
        }
        return false;
      }
      return true;
    }

    function beforeAttributeUpdated(name, element, change) {
      if (name === "open") return !element.matches(DISCLOSURE);
      // Resizing a text area sets its style.
      if (name === "style" && change === "remove") {
        return !(element.matches("textarea") && element.style.height);
      }
      return !(STATE.includes(name) && element.matches(FIELD));
    }

    Idiomorph.morph(target, nodes, {
      restoreFocus: false,
      callbacks: { beforeNodeMorphed, beforeAttributeUpdated },
    });
    for (const [owner, next, stale] of postponed) {
      stale.parentNode.removeChild(stale);
      runIdiomorph(owner, [next], view, states, seen);
    }
  }

  /**
   * Runs an edit of a view's part of the page, and settles what it affects.
   *
   * @param {Element} view
   * @param {number} handled The last event that the view had handled.
   * @param {(states: Map<Element, string>, seen: object) => void} edit
   */
  function change(view, handled, edit) {
    const states = draftsIn(view);
    let subjectOf = states.size > 0 && survey(view);
    const subjects = new Map(
      Array.from(
        states.keys(),
        (control) => [control, [subjectOf(control), answersFor(control)]],
      ),
    );
    const seen = { open: new Map(), controls: new Set(), matches: new Map() };
    changing = true;
    try {
      const restore = edit(states, seen);
      subjectOf &&= survey(view);
      for (const [control, [before, answers]] of subjects) {
        const isLeft = !control.isConnected || !control.closest(VIEW) ||
          control.closest("[data-live-keep]");
        if (isLeft) continue;
        const match = seen.matches.get(control);
        if (!isSameSubject(before, subjectOf(control), match, answers)) {
          dropDraft(control);
        }
      }
      for (const control of seen.controls) {
        settle(control, states.get(control), handled);
      }
      restore?.();
      settleDisclosures(view, seen.open, handled);
    } finally {
      changing = false;
      showPending();
      showUploads();
    }
  }

  /** Morphs an element of a view, or the view's own, into this markup. */
  function morphInto(target, html, view, handled) {
    change(view, handled, (states, seen) => {
      const nodes = parse(html, target.parentElement);
      const { bound, loose, restore } = noteHeld(target);
      const busy = pendingElements();
      const modals = within(target, "dialog[open]");
      const opener = openers.get(modals.at(-1));
      hidePending();
      const { matches, unpin } = pin(
        ...[target, nodes],
        [...states.keys(), ...bound],
        [...loose, ...busy, ...opener ? [opener] : []],
      );
      seen.matches = matches;
      try {
        runIdiomorph(target, nodes, view, states, seen);
      } finally {
        unpin();
      }
      return () => {
        restore();
        // A dialog that is removed does not give the focus back by itself.
        const isLost = document.activeElement === document.body;
        if (isLost && !modals.at(-1)?.isConnected) opener?.focus();
      };
    });
  }

  /** For each dialog, the element that had the focus before it. */
  const openers = new WeakMap();
  document.addEventListener("focusin", ({ target, relatedTarget }) => {
    const dialog = target.closest?.("dialog");
    if (dialog && relatedTarget && !dialog.contains(relatedTarget)) {
      openers.set(dialog, relatedTarget);
    }
  });

  return {
    morphInto,
    changeView: (view, handled, edit) =>
      change(view, handled, () => void edit()),
    /** Whether DOM events now come from a render rather than from the user. */
    isChanging: () => changing,
  };
}
