/**
 * Finds the element of a render that corresponds to one in the page.
 *
 * Idiomorph follows only elements with ids, and reuses the rest by position.
 * That would hand one row's text, focus or open state to its neighbour. So each
 * element that holds such state is looked up here first. If it is the only one
 * of its kind on both sides, that settles it. Otherwise the search descends from
 * the top, and wherever several siblings hold one of its kind, they are rows.
 *
 * @module
 */
export function counterparts({ VIEW, isCheckable, within, rowFinder }) {
  const UNTOUCHED = `${VIEW}, [data-live-keep]`;

  /** What an element has in common with its like in other rows. */
  function kindOf(element) {
    const read = (name) => element.getAttribute(name) ?? "";
    const parts = [element.localName, read("name").replace(/\d+/g, "")];
    if (element.matches("input")) parts.push(element.type);
    else if (element.matches("button, a")) parts.push(read("data-live-click"));
    else if (element.matches("div, span")) parts.push(element.classList[0]);
    // The boxes of one name differ only by value.
    if (isCheckable(element)) parts.push(read("value"));
    return JSON.stringify(parts);
  }

  /** Whether a morph of this root reaches the element. */
  function isReached(element, root) {
    const fence = element.parentElement?.closest(UNTOUCHED);
    return !fence || fence === root || !root.contains(fence);
  }

  /**
   * Makes a function that gives an element's counterpart. Its result has the new
   * `element`, `inRow` if it was picked out among rows, and `sure` and
   * `renumber` as for a row. It is `null` if the element's row is gone, and
   * `undefined` if the render has nothing of its kind.
   *
   * @param {Element} target What is being morphed.
   * @param {Element[]} nextRoots What it is to become.
   */
  function counterpartFinder(target, nextRoots) {
    const cache = new Map();
    const cached = (key, part, make) => {
      if (!cache.has(key)) cache.set(key, new Map());
      if (!cache.get(key).has(part)) cache.get(key).set(part, make());
      return cache.get(key).get(part);
    };

    /** Each element of a kind, and each of their ancestors, with those below it. */
    function holdersIn(roots, tag, kind) {
      const holders = new Map();
      for (const root of roots) {
        for (const element of within(root, CSS.escape(tag))) {
          if (kindOf(element) !== kind || !isReached(element, root)) continue;
          for (let at = element;; at = at.parentElement) {
            if (holders.has(at)) holders.get(at).push(element);
            else holders.set(at, [element]);
            if (at === root) break;
          }
        }
      }
      return holders;
    }

    return (element) => {
      const kind = kindOf(element);
      const [olds, news] = cached(
        target,
        `holders ${kind}`,
        () =>
          [[target], nextRoots].map((roots) =>
            holdersIn(roots, element.localName, kind)
          ),
      );
      if (news.size === 0) return undefined;
      const found = { sure: true, inRow: false, renumber: (text) => [text] };
      let oldList = [target];
      let newList = nextRoots.filter((root) => news.has(root));
      while (newList.length > 0) {
        const old = oldList.find((row) => row.contains(element));
        let next = newList[0];
        if (oldList.length > 1 || newList.length > 1) {
          const alike = (list) =>
            list.filter(({ localName }) => localName === old.localName);
          if (alike(newList).length > 0) {
            [oldList, newList] = [alike(oldList), alike(newList)];
          }
          const findRow = cached(
            oldList[0],
            `rows ${kind}`,
            () => rowFinder(oldList, newList),
          );
          const row = findRow(old);
          if (row === undefined) break;
          const outer = found.renumber;
          found.renumber = (text) => outer(text).flatMap(row.renumber);
          found.sure &&= row.sure;
          found.inRow = true;
          next = row.element;
        }
        const isOnly = olds.get(old).length === 1 &&
          news.get(next).length === 1;
        if (isOnly) return { ...found, element: news.get(next)[0] };
        if (old === element) {
          if (news.get(next)[0] === next) return { ...found, element: next };
          break;
        }
        oldList = Array.from(old.childNodes).filter((node) => olds.has(node));
        newList = Array.from(next.childNodes).filter((node) => news.has(node));
      }
      return findById(element, olds.get(target), nextRoots, news);
    };
  }

  /** For a row that has left its list for another, and has an id to go by. */
  function findById(element, peers, nextRoots, news) {
    const row = element.closest("[id]");
    const id = row.getAttribute("id");
    const named = (root) => within(root, `[id="${CSS.escape(id)}"]`);
    const [next, ...twins] = nextRoots.flatMap(named);
    const listOf = (it) =>
      it.parentElement?.closest("[id]")?.getAttribute("id");
    const isCertain = next && twins.length === 0 &&
      named(document.body).length === 1 && news.get(next)?.length === 1 &&
      peers.filter((peer) => row.contains(peer)).length === 1 &&
      row.matches("li, tr, article") && listOf(row) !== listOf(next);
    if (!isCertain) return null;
    const renumber = (text) => [text];
    return { element: news.get(next)[0], sure: true, inRow: true, renumber };
  }

  return { isReached, counterpartFinder };
}
