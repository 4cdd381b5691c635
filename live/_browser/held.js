/**
 * State that only the browser holds: focus, selection, scroll positions, what is
 * in the top layer, and playing media. A morph keeps the elements that have it,
 * but may move them, which loses some of it. So it is noted and put back.
 *
 * @module
 */
export function held({ within, DISCLOSURE, isUsersOwn, showModal }) {
  /** Elements that have scrolled. Asking every element would force a layout. */
  const scrolled = new Set();
  const POPOVER = CSS.supports("selector(:popover-open)")
    ? ":popover-open"
    : ":not(*)";

  function watchScrolling() {
    document.addEventListener("scroll", ({ target }) => {
      if (target instanceof Element) scrolled.add(target);
    }, { capture: true, passive: true });
    for (const element of document.querySelectorAll("[data-live-view] *")) {
      if (element.scrollTop || element.scrollLeft) scrolled.add(element);
    }
  }

  function noteFocus(focused) {
    const { selectionStart: start, selectionEnd: end } = focused;
    const direction = focused.selectionDirection;
    return () => {
      if (!focused.isConnected) return;
      if (document.activeElement !== focused) {
        focused.focus({ preventScroll: true });
      }
      // Setting it needlessly would end a composition.
      const moved = focused.selectionStart !== start ||
        focused.selectionEnd !== end;
      if (typeof start === "number" && moved && focused.selectionEnd !== null) {
        focused.setSelectionRange(start, end, direction);
      }
    };
  }

  function noteSelection(selection) {
    const read = () => [
      ...[selection.anchorNode, selection.anchorOffset],
      ...[selection.focusNode, selection.focusOffset],
    ];
    const ends = read();
    const [anchor, anchorOffset, focus, focusOffset] = ends;
    const clamp = (node, offset) =>
      Math.min(offset, (node instanceof Text ? node : node.childNodes).length);
    return () => {
      if (!anchor.isConnected || !focus.isConnected) return;
      if (read().every((end, index) => end === ends[index])) return;
      selection.setBaseAndExtent(
        ...[anchor, clamp(anchor, anchorOffset)],
        ...[focus, clamp(focus, focusOffset)],
      );
    };
  }

  function noteScroll(element) {
    const { scrollTop: top, scrollLeft: left } = element;
    return () => {
      // Only if it was reset: scroll anchoring moves it on purpose.
      if (element.scrollTop || element.scrollLeft || !top && !left) return;
      element.scrollTo({ top, left, behavior: "instant" });
    };
  }

  /**
   * Notes the state within an element.
   *
   * @returns {{ bound: Element[], loose: Element[], restore(): void }} The
   * elements that hold it. The state of a `bound` one must not pass to another
   * row, while that of a `loose` one had better pass than be lost.
   */
  function noteHeld(root) {
    const steps = [];
    const modals = within(root, "dialog[open]")
      .filter((dialog) => dialog.matches(":modal"));
    const popovers = within(root, POPOVER);
    const media = within(root, "audio, video")
      .filter(({ paused, currentTime }) => !paused || currentTime > 0);
    const playing = media.filter(({ paused }) => !paused);
    const bound = [
      ...within(root, DISCLOSURE).filter(isUsersOwn),
      ...popovers,
      ...media,
    ];
    const loose = within(root, "iframe, [data-live-keep]:not([id])");

    const focused = document.activeElement;
    if (root.contains(focused)) {
      bound.push(focused);
      steps.push(noteFocus(focused));
    }
    const selection = getSelection();
    const { anchorNode, focusNode } = selection;
    const inField = focused?.matches("input, textarea");
    if (!inField && !selection.isCollapsed && root.contains(anchorNode)) {
      for (const node of [anchorNode, focusNode]) {
        loose.push(node instanceof Element ? node : node.parentElement);
      }
      steps.push(noteSelection(selection));
    }
    for (const element of scrolled) {
      if (!element.isConnected) scrolled.delete(element);
      else if (root.contains(element)) {
        loose.push(element);
        steps.push(noteScroll(element));
      }
    }

    const present = (list) => list.filter(({ isConnected }) => isConnected);
    function restore() {
      present(modals).forEach(showModal);
      for (const element of present(popovers)) {
        if (element.popover && !element.matches(POPOVER)) element.showPopover();
      }
      for (const element of present(playing)) {
        // It rejects if the render has given the element another source.
        if (element.paused && element.readyState) {
          element.play().catch(() => {});
        }
      }
      for (const step of steps) step();
    }
    return { bound, loose, restore };
  }

  return { watchScrolling, noteHeld };
}
