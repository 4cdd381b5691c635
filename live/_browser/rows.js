/**
 * Tells which row of a newly rendered list is the same as a row of the old one.
 *
 * Rows are compared by clues, from the most reliable down: marks (ids, hidden
 * fields, `data-` attributes), then text, then the values of controls. A clue
 * counts only if it sets the row apart from its neighbours. A mark that merely
 * counts the rows, such as `item-0`, says nothing about which record is there,
 * and is the last resort.
 *
 * @module
 */
export function rows(
  {
    CONTROL,
    isCheckable,
    isTextual,
    within,
    textsOf,
    wordsOf,
    nameOf,
    dataOf,
    hiddenIn,
  },
) {
  /**
   * @typedef {object} Row
   * @property {Element} element
   * @property {string[]} marks
   * @property {string[]} counters Marks that only give the row's position.
   * @property {string[]} texts
   * @property {string[]} values
   * @property {string[]} links
   * @property {string} signature All of these but the counters.
   */

  function marksOf(row) {
    const marks = hiddenIn(row).map(({ name, value }) => `${name}=${value}`);
    // A table's first column of bare numbers holds its keys.
    const key = row.matches("tr") && row.cells[0]?.textContent.trim();
    if (/^#?\d+$/.test(key)) marks.push(`key:${key}`);
    for (const element of within(row, "*")) {
      const names = element.matches("button")
        ? ["id", "value"]
        : ["data-live-record", "id", "name", "action", "src"];
      for (const name of names.filter((name) => element.hasAttribute(name))) {
        marks.push(`${name}:${element.getAttribute(name)}`);
      }
      for (const [name, value] of dataOf(element)) {
        marks.push(`${name}:${value}`);
      }
    }
    return marks;
  }

  /** The text between a row and its neighbour on one side. */
  function textsBeside(row, side, elements) {
    const texts = [];
    for (let at = row[side]; at && !elements.has(at); at = at[side]) {
      texts.push(...textsOf(at));
    }
    return texts;
  }

  /** In a list without row elements, each control's label stands beside it. */
  function labelSide(list) {
    const elements = new Set(list);
    const before = textsBeside(list[0], "previousSibling", elements).length;
    const after = textsBeside(list.at(-1), "nextSibling", elements).length;
    const follows = after > 0 && (before === 0 || isCheckable(list[0]));
    return follows ? "nextSibling" : "previousSibling";
  }

  /** @returns {Row[]} */
  function describe(list, side) {
    const elements = new Set(list);
    return list.map((element) => {
      let nodes = textsOf(element);
      if (element.matches(CONTROL)) {
        nodes = textsBeside(element, side, elements).slice(0, 1);
      } else if (nodes.length === 0) nodes = textsOf(element, "template");
      const values = within(element, "input, textarea").filter(isTextual)
        .map(({ defaultValue }) => defaultValue);
      const texts = nodes.map(({ data }) => data.trim());
      const links = within(element, "a[href]").map((a) =>
        a.getAttribute("href")
      );
      return { element, marks: marksOf(element), texts, values, links };
    });
  }

  /** Rewrites a text that counts rows from 0 or 1, for another position. */
  function renumber(text, from, to, base) {
    const next = (number) => +number === from + base ? to + base : number;
    return text.replace(/\d+/g, next);
  }

  /** Whether every row, old and new, has this mark with its own position in it. */
  function isCounter(mark, index, lists) {
    return [0, 1].some((base) =>
      renumber(mark, index, index + 1, base) !== mark &&
      lists.every((list) =>
        list.every(({ marks }, at) =>
          marks.includes(renumber(mark, index, at, base))
        )
      )
    );
  }

  function sortMarks(lists) {
    const counters = [0, 1].flatMap((base) =>
      lists[0][0].marks.filter((mark) =>
        renumber(mark, 0, 1, base) !== mark && isCounter(mark, 0, lists)
      ).map((mark) => (at) => renumber(mark, 0, at, base))
    );
    for (const list of lists) {
      list.forEach((row, at) => {
        row.counters = counters.map((counter) => counter(at));
        row.marks = row.marks.filter((mark) => !row.counters.includes(mark));
        row.signature = JSON.stringify([
          row.marks,
          row.texts,
          row.values,
          row.links,
        ]);
      });
    }
  }

  /** The rows that have each clue. */
  function indexBy(list, cluesOf) {
    const index = new Map();
    for (const row of list) {
      for (const clue of new Set(cluesOf(row))) {
        if (index.has(clue)) index.get(clue).push(row);
        else index.set(clue, [row]);
      }
    }
    return index;
  }

  const KINDS_OF_CLUE = [
    ({ marks }) => marks,
    ({ texts }) => texts.map(wordsOf).filter(Boolean),
    ({ texts }) => texts.filter(wordsOf).map(nameOf),
    ({ texts }) => texts,
    ({ values }) => values.filter(Boolean),
    ({ links }) => links,
  ];

  /**
   * Makes a function that finds an old row in the new list. Its result has the
   * new `element`, whether that is `sure` to be the same record, and `renumber`,
   * which gives the ways that a counter of the old row could read in the new.
   *
   * @param {Element[]} oldList
   * @param {Element[]} newList
   */
  function rowFinder(oldList, newList) {
    const side = labelSide(oldList);
    const olds = describe(oldList, side);
    const news = describe(newList, side);
    sortMarks([olds, news]);
    const indexes = (cluesOf) =>
      [olds, news].map((list) => indexBy(list, cluesOf));
    const [oldTwins, newTwins] = indexes(({ signature }) => [signature]);
    const tiers = KINDS_OF_CLUE.map((of) => [of, ...indexes(of)]);

    /** A row that looks exactly the same, in the same place among its twins. */
    function byLooks(row) {
      const twins = oldTwins.get(row.signature);
      const matches = newTwins.get(row.signature);
      const grew = matches?.length > twins.length && row.counters.length > 0;
      if (matches?.length !== twins.length && !grew) return undefined;
      return matches[twins.indexOf(row)];
    }

    /** Gives a row, `null` if its clues are gone or disagree, or `undefined`. */
    function byClues(row, [cluesOf, inOld, inNew]) {
      const own = cluesOf(row).filter((clue) => inOld.get(clue).length === 1);
      const telling = own.filter((clue) => inNew.get(clue)?.length === 1);
      if (telling.length === 0) {
        return own.some((clue) => !inNew.has(clue)) ? null : undefined;
      }
      const [match] = inNew.get(telling[0]);
      const isDisputed = telling.some((clue) => inNew.get(clue)[0] !== match) ||
        cluesOf(match).some((clue) =>
          inOld.get(clue)?.length === 1 && inOld.get(clue)[0] !== row &&
          inNew.get(clue).length === 1
        );
      // The first clue is the row's name. A message may come or go before it.
      const isRenamed = !inNew.has(own[0]) &&
        cluesOf(match).length === cluesOf(row).length;
      return isDisputed || isRenamed ? null : match;
    }

    const hasMoved = (row, at) =>
      newTwins.has(row.signature) && news[at].signature !== row.signature &&
      oldTwins.get(row.signature).length === 1;

    return (element) => {
      const from = oldList.indexOf(element);
      const row = olds[from];
      const [name] = ["data-live-record", "id"]
        .map((attribute) => `${attribute}:${element.getAttribute(attribute)}`)
        .filter((mark) => row.marks.includes(mark));
      const isNamed = (other) => other.marks.includes(name);
      const named = news.filter(isNamed);
      let match = named.length === 1 && olds.filter(isNamed).length === 1
        ? named[0]
        : byLooks(row);
      for (const tier of tiers) {
        if (match === undefined) match = byClues(row, tier);
      }
      let sure = true;
      if (!match) {
        // By position, if the list has kept its length and order.
        if (olds.length !== news.length || olds.some(hasMoved)) {
          return undefined;
        }
        sure = match === undefined;
        match = news[from];
      }
      const to = news.indexOf(match);
      return {
        element: match.element,
        sure,
        renumber: (text) => [0, 1].map((b) => renumber(text, from, to, b)),
      };
    };
  }

  return { rowFinder };
}
