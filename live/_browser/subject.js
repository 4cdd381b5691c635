/**
 * Tells whether a control is still about the same record after a render. Its
 * surroundings are noted before the render, and compared afterwards.
 *
 * `data-live-record` settles the question. Without it, three kinds of change
 * count, each under fewer conditions than the next:
 *
 * - What the server would identify the record by: ids, hidden fields and `data-`
 *   attributes around the control. Any change counts.
 * - What names the record to the user: a heading, a label, the first text of the
 *   row or form, the row's first link.
 *   It counts unless the render answers the form's own input, which it may echo.
 * - Other words before and in the form, and its other fields' values. They count
 *   only if the render answers a command, such as a click on "Next".
 *
 * @module
 */
export function subject(
  {
    VIEW,
    formOf,
    isCheckable,
    isTextual,
    within,
    lineOf,
    textsOf,
    wordsOf,
    nameOf,
    dataOf,
    hiddenIn,
  },
) {
  const HEADING = "h1, h2, h3, h4, h5, h6, legend, caption, summary";
  const ROW = "li, tr, article";
  const SENDER = "[data-live-submit], [data-live-input], [data-live-change]";
  const NOT_A_TITLE = "button, [data-live-click], output, [role=status], " +
    "[role=alert], [aria-live]";
  const COUNT =
    /\b(?:count|(?:sub)?total|sum|score|tick|click|render|update|time)(?:s|e?[dr])?\b/i;
  /** Numbers that name wherever they stand: dates, "INV-7", "#7", "7 High St". */
  const CODE =
    /\d+[-/.]\d+[-/.]\d+|\d+(?:,| \p{L}+) \d{4}|(?:\p{L}-|#)\d+|^\s*\d+(?= \p{Lu}\p{Ll})/gu;
  /** Stands for the values of a name that several elements share. */
  const SEVERAL = Symbol("several");

  const firstText = (element) =>
    element && textsOf(element).map(({ data }) => data).find(wordsOf) || "";

  function memo(compute) {
    const results = new Map();
    return (key) => {
      if (!results.has(key)) results.set(key, compute(key));
      return results.get(key);
    };
  }

  /**
   * For each name, the value nearest to the control. In a form of many rows that
   * is the one in its own row.
   */
  function nearest(scopes, line, entriesIn) {
    const values = new Map();
    for (const scope of scopes) {
      const found = new Map();
      for (const { element, row, key, value } of entriesIn(scope)) {
        if (element === line[0] || row && !line.includes(row)) continue;
        found.set(key, found.has(key) || key.endsWith("[]") ? SEVERAL : value);
      }
      for (const [key, value] of found) {
        if (!values.has(key)) values.set(key, value);
      }
    }
    return values;
  }

  function entry(element, name, value) {
    const key = name.replace(/\d+/g, "");
    return { element, row: element.closest(ROW), key, value };
  }

  function attributesOf(line) {
    const marks = new Map();
    for (const element of line.toReversed()) {
      for (const [name, value] of dataOf(element)) {
        const names = /(?:id|key|record|index)$/.test(name);
        if (names || element.matches(SENDER)) marks.set(name, value);
      }
      if (element.matches("form[action]")) {
        marks.set("action", element.getAttribute("action"));
      }
    }
    return marks;
  }

  function buttonsIn(scope) {
    return within(scope, "button, [data-live-click]").flatMap((button) => {
      const role = button.getAttribute("data-live-click") ?? button.name;
      return [...dataOf(button), ["value", button.getAttribute("value")]]
        .map(([name, value]) => entry(button, `${role} ${name}`, value));
    });
  }

  /** A text's words, and a number that ends it and names, as in "Order 12". */
  function gistOf(text) {
    const names = /\p{L}[ #]+\d+\s*$/u.test(text) && !COUNT.test(text);
    if (names) return nameOf(text);
    return wordsOf(text) + (text.match(CODE)?.join() ?? "");
  }

  /**
   * Reads a view as it is now, and makes a function that notes the surroundings
   * of a control in it. Work that controls share is done once.
   */
  function survey(view) {
    const order = new Map();
    const walker = document.createTreeWalker(view);
    while (walker.nextNode()) order.set(walker.currentNode, order.size);
    const endOf = (node) =>
      node.lastChild ? endOf(node.lastChild) : order.get(node);
    const texts = textsOf(view, NOT_A_TITLE).map((node) => ({
      at: order.get(node),
      row: node.parentElement.closest(ROW),
      gist: gistOf(node.data),
    })).filter(({ gist }) => gist);
    const gists = new Set(texts.map(({ gist }) => gist));
    const pictures = within(view, "img[src]").map((image) => ({
      at: order.get(image),
      row: image.closest(ROW),
      gist: image.getAttribute("src"),
    })).filter(({ row }) => !row);
    for (const { gist } of pictures) gists.add(gist);
    const headings = within(view, HEADING);
    const titles = headings.map((heading) =>
      textsOf(heading, "button, output, [role=status], [aria-live]")
        .map(({ data }) => data).filter(gistOf).join(" ")
        // "1 user" and "2 users" are one count, and name no other record.
        .replace(/(\d+ \p{Ll}+?)s\b/gu, "$1")
    );
    const buttons = memo(buttonsIn);
    const hidden = memo((form) =>
      memo((scope) =>
        hiddenIn(scope).filter((input) => formOf(input) === form)
          .map((input) => entry(input, input.name, input.value))
      )
    );
    const fields = memo((scope) =>
      within(scope, "input[name], textarea[name]").filter(isTextual)
        .map((field) => entry(field, field.name, wordsOf(field.defaultValue)))
    );

    return (control) => {
      const line = lineOf(control);
      const record = line.map((it) => it.getAttribute("data-live-record"))
        .filter((record) => record !== null).join("\0");
      const owner = { view: control.closest(VIEW).getAttribute("id"), record };
      // A view inside this one is left alone, whatever changes around it.
      const isSettled = record !== "" || control.closest(VIEW) !== view;
      if (isSettled) return { ...owner, isSettled };

      const form = formOf(control);
      const depth = line.indexOf(form) + 1;
      const scopes = depth > 0 ? line.slice(0, depth) : [...line, view];
      if (form && depth === 0) scopes.splice(0, Infinity, form);
      // Outside a form, only the nearest buttons can be the control's own.
      const reach = form
        ? scopes.length
        : scopes.findIndex((scope) => buttons(scope).length > 0) + 1;
      const row = line.find((element) => element.matches(ROW));
      // The only row's id may be just its position.
      const isNamed = !/^$|(?:^|\D)[01]$/.test(row?.getAttribute("id") ?? "");
      const whole = depth > 0 ? form : control;
      const [start, end] = [order.get(whole), endOf(whole)];
      const sibling = row && fields(row).find((it) => it.element !== control);
      const bare = [
        control.previousSibling,
        isCheckable(control) && control.nextSibling,
      ]
        .find((node) => node instanceof Text && firstText(node));
      return {
        ...owner,
        name: control.getAttribute("name") ?? "",
        ids: line.filter((element) => element.hasAttribute("id"))
          .map((element) => [element.getAttribute("id"), element.matches(ROW)]),
        attributes: attributesOf(line),
        hidden: nearest(scopes, line, hidden(form)),
        buttons: nearest(scopes.slice(0, reach), line, buttons),
        data: new Map(line.flatMap(dataOf)),
        label: firstText(control.labels?.[0]) || control.ariaLabel ||
          firstText(bare),
        rowTitle: isNamed ? "" : firstText(row) || sibling?.value || "",
        rowLink: !isNamed &&
          row?.querySelector("a[href]")?.getAttribute("href"),
        rowIndex: row && Array.from(row.parentElement.children).indexOf(row),
        heading: titles[
          headings.findLastIndex((it) => order.get(it) < order.get(control))
        ] ?? "",
        headings: titles,
        gists,
        previous: texts.findLast(({ at }) => at < start)?.gist,
        first: texts.find(({ at }) => at > start && at < order.get(control))
          ?.gist,
        next: texts.find(({ at }) => at > end)?.gist,
        fields: nearest(form ? scopes : [], line, fields),
        words: [...texts, ...pictures].filter(({ at, row }) =>
          at <= end && (!row || line.includes(row))
        ).map(({ gist }) => gist),
      };
    };
  }

  /** Whether a name has one value on each side, and they differ. */
  function differ(before, after, isSame) {
    return Array.from(before).some(([name, value]) =>
      [value, after.get(name)].every((it) => typeof it === "string") &&
      !isSame(value, after.get(name))
    );
  }

  /** Whether a name with one value is missing from the other side. */
  const lacks = (values, other) =>
    Array.from(other).some(([name, it]) => it !== SEVERAL && !values.has(name));

  function keepsIds(before, after, isSame) {
    let inRow = false;
    return before.ids.every(([id, isRow]) => {
      const stays = after.ids.some(([other]) => isSame(id, other));
      // A row with an id may move to another list.
      const isKept = stays || inRow && document.getElementById(id) !== null;
      inRow ||= isRow;
      return isKept;
    });
  }

  /**
   * @param before What `survey` noted before the render.
   * @param after What it notes now.
   * @param match How the control was found in the render.
   * @param {{ self: boolean, form: boolean, command: boolean }} answers Whose
   * events the render answers: the control's, its form's, or a command.
   */
  function isSameSubject(before, after, match, answers) {
    if (before.view !== after.view || before.record !== after.record) {
      return false;
    }
    if (before.isSettled) return true;

    const { sure = true, inRow = false, renumber = () => [] } = match ?? {};
    const isSame = (a, b) => a === b || renumber(a).includes(b);
    const [hiddenBefore, hiddenAfter] = [before.hidden, after.hidden];
    if (
      !isSame(before.name, after.name) || !keepsIds(before, after, isSame) ||
      differ(before.attributes, after.attributes, isSame) ||
      lacks(before.attributes, after.attributes) ||
      lacks(after.attributes, before.attributes) ||
      differ(hiddenBefore, hiddenAfter, isSame) ||
      lacks(hiddenBefore, hiddenAfter) || lacks(hiddenAfter, hiddenBefore)
    ) return false;

    const hasOtherTitle = !inRow &&
      (nameOf(before.rowTitle) !== nameOf(after.rowTitle) ||
        before.rowLink && after.rowLink && before.rowLink !== after.rowLink);
    if ((!sure || hasOtherTitle) && !answers.self) return false;
    if (answers.form && !answers.command) return true;

    const gist = answers.command ? gistOf : wordsOf;
    const isAlike = (a, b) => gist(a) === gist(b) || isSame(a, b);
    const count = ({ headings }, text) =>
      headings.filter((it) => isAlike(it, text)).length;
    const isAdded = count(after, after.heading) > count(before, after.heading);
    // A heading that was only added, or that a row has moved away from, is fine.
    const keepsHeading = isAlike(before.heading, after.heading) ||
      before.heading === "" ||
      count(after, before.heading) > 0 && (inRow || isAdded);
    if (
      !keepsHeading || differ(before.buttons, after.buttons, isSame) ||
      differ(before.data, after.data, isAlike) ||
      !inRow && before.label && after.label &&
        !isAlike(before.label, after.label)
    ) return false;
    if (inRow) return true;

    const isGone = (gist) => gist !== undefined && !after.gists.has(gist);
    const isNew = (gist) => gist !== undefined && !before.gists.has(gist);
    const hasOtherName = isGone(before.first) && isNew(after.first) &&
      !isAlike(before.first, after.first);
    // An edit form that has gone from one row of the page to another.
    const hasMoved = before.previous !== after.previous &&
      before.next !== after.next && before.gists.has(after.previous) &&
      after.gists.has(before.previous) && before.rowTitle === "" &&
      !before.ids.some(([, isRow]) => isRow);
    if (hasOtherName || hasMoved) return false;
    if (!answers.command) return true;

    const isUnnamedRow = before.rowTitle === "" && before.ids.length === 0;
    return !(before.words.some(isGone) && after.words.some(isNew)) &&
      !(isUnnamedRow && before.rowIndex !== after.rowIndex) &&
      !differ(before.fields, after.fields, (a, b) => a === b || a === "");
  }

  return { survey, isSameSubject };
}
