/**
 * Decides whether a `<dialog>` or `<details>` is open. It stays as the user left
 * it, until the server renders `open` differently from the time before.
 *
 * @module
 */
export function disclosures({ within }) {
  const DISCLOSURE = "dialog, details";
  /** Whether each was last rendered open. */
  const rendered = new WeakMap();
  /** The serial of each dialog's close event that no render has answered. */
  const closings = new WeakMap();
  /** Dialogs whose next close event comes from a render, not from the user. */
  const closedByRender = new WeakSet();

  /** Whether its state is the user's doing, or is lost if it is replaced. */
  const isUsersOwn = (element) =>
    element.open !== (rendered.get(element) ?? false) ||
    element.open && element.matches("dialog");

  function setOpen(element, open) {
    if (!element.matches("dialog")) element.open = open;
    else if (!open) {
      if (element.open) closedByRender.add(element);
      element.close();
    } else if (!element.hasAttribute("data-live-modal")) element.open = true;
    else showModal(element);
  }

  function showModal(dialog) {
    if (dialog.matches(":modal")) return;
    dialog.removeAttribute("open");
    dialog.showModal();
  }

  /**
   * Applies a render.
   *
   * @param {Element} view
   * @param {Map<Element, boolean>} wanted `open` for each that was morphed.
   * @param {number} handled
   */
  function settleDisclosures(view, wanted, handled) {
    for (const element of within(view, DISCLOSURE)) {
      if (!wanted.has(element) && rendered.has(element)) continue;
      const open = wanted.get(element) ?? element.open;
      // A view that has heard of the close and renders it open means to reopen.
      if (closings.get(element) <= handled) {
        closings.delete(element);
        rendered.set(element, false);
      }
      const isNew = open !== (rendered.get(element) ?? false);
      rendered.set(element, open);
      if (isNew) setOpen(element, open);
    }
  }

  return {
    ...{ DISCLOSURE, isUsersOwn, settleDisclosures, showModal, closedByRender },
    markClosed: (dialog, serial) => closings.set(dialog, serial),
  };
}
