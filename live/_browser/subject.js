/**
 * Tells whether a control is still about the same record after a render. Its
 * surroundings are noted before the render, and compared afterwards.
 *
 * `data-live-record` settles the question. Without it, three kinds of change
 * count, each under fewer conditions than the next:
 *
 * - What the server would identify the record by: ids, hidden fields and `data-`
 *   attributes around the control. Any change counts.
 * - What names the record to the user: a heading, a label, the row's first text.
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
    controlsOf,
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
  const MESSAGE = "output, [role=status], [role=alert], [aria-live]";
  /** Stands for the values of a name that several elements share. */
  const SEVERAL = Symbol("several");

  const precedes = (a, b) =>
    (a.compareDocumentPosition(b) & Node.DOCUMENT_POSITION_FOLLOWING) !== 0;
  const firstText = (element) =>
    element && textsOf(element).map(({ data }) => data).find(wordsOf) || "";
  const inOtherRow = (element, control) =>
    element.closest(ROW)?.contains(control) === false;

  /**
   * For each name, the value nearest to the control. In a form of many rows that
   * is the one in its own row.
   */
  function nearest(scopes, control, entriesIn) {
    const values = new Map();
    for (const scope of scopes) {
      const found = new Map();
      for (const [element, name, value] of entriesIn(scope)) {
        if (element === control || inOtherRow(element, control)) continue;
        const key = name.replace(/\d+/g, "");
        found.set(key, found.has(key) || key.endsWith("[]") ? SEVERAL : value);
      }
      for (const [key, value] of found) {
        if (!values.has(key)) values.set(key, value);
      }
    }
    return values;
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
        .map(([name, value]) => [button, `${role} ${name}`, value]);
    });
  }

  /** Notes a control's surroundings, as they are now. */
  function subjectOf(control) {
    const line = lineOf(control);
    const view = control.closest(VIEW);
    const form = formOf(control);
    const end = line.findIndex((element) => element === form);
    const scopes = end >= 0
      ? line.slice(0, end + 1)
      : form
      ? [form]
      : [...line, view];
    // Outside a form, only the nearest buttons can be the control's own.
    const reach = scopes.findIndex((it) => !form && buttonsIn(it).length > 0);
    const fields = form ? controlsOf(form).filter(isTextual) : [];
    const headings = within(view, HEADING);
    const last = form ?? control;
    const row = line.find((element) => element.matches(ROW));
    return {
      view: view.getAttribute("id"),
      record: line.map((element) => element.getAttribute("data-live-record"))
        .filter((record) => record !== null).join("\0"),
      name: control.getAttribute("name") ?? "",
      ids: line.filter((element) => element.hasAttribute("id"))
        .map((element) => [element.getAttribute("id"), element.matches(ROW)]),
      attributes: attributesOf(line),
      hidden: nearest(
        scopes,
        control,
        (scope) =>
          hiddenIn(scope).filter((input) => formOf(input) === form)
            .map((input) => [input, input.name, input.value]),
      ),
      buttons: nearest(
        form ? scopes : scopes.slice(0, reach + 1),
        control,
        buttonsIn,
      ),
      data: new Map(line.flatMap(dataOf)),
      label: firstText(control.labels?.[0]) + (control.ariaLabel ?? ""),
      rowTitle: row?.hasAttribute("id") ? "" : firstText(row),
      rowIndex: row && Array.from(row.parentElement.childNodes).indexOf(row),
      heading: firstText(headings.findLast((it) => precedes(it, control))),
      headings: headings.map(firstText),
      fields: nearest(
        scopes,
        control,
        (scope) =>
          fields.filter((field) => field.name && scope.contains(field))
            .map((field) => [field, field.name, wordsOf(field.defaultValue)]),
      ),
      words: textsOf(view, `button, ${MESSAGE}`).filter((text) =>
        (precedes(text, last) || last.contains(text)) &&
        !inOtherRow(text.parentElement, control)
      ).map(({ data }) => wordsOf(data)).filter(Boolean),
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
   * @param before What `subjectOf` gave before the render.
   * @param after What it gives now.
   * @param match How the control was found in the render.
   * @param {{ self: boolean, form: boolean, command: boolean }} answers Whose
   * events the render answers: the control's, its form's, or a command.
   */
  function isSameSubject(before, after, match, answers) {
    if (before.view !== after.view || before.record !== after.record) {
      return false;
    }
    if (before.record !== "") return true;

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
      nameOf(before.rowTitle) !== nameOf(after.rowTitle);
    if ((!sure || hasOtherTitle) && !answers.self) return false;
    if (answers.form && !answers.command) return true;

    const gist = answers.command ? nameOf : wordsOf;
    const isAlike = (a, b) => gist(a) === gist(b) || isSame(a, b);
    const has = ({ headings }, text) =>
      headings.some((it) => isAlike(it, text));
    // A heading that was only added, or that a row has moved away from, is fine.
    const keepsHeading = isAlike(before.heading, after.heading) ||
      before.heading === "" ||
      has(after, before.heading) && (inRow || !has(before, after.heading));
    if (
      !keepsHeading || differ(before.buttons, after.buttons, isSame) ||
      differ(before.data, after.data, isAlike) ||
      !inRow && !isAlike(before.label, after.label)
    ) return false;
    if (!answers.command || inRow) return true;

    const losesWords = (a, b) => {
      const words = new Set(b.words);
      return a.words.some((word) => !words.has(word));
    };
    const isUnnamedRow = before.rowTitle === "" && before.ids.length === 0;
    return !(losesWords(before, after) && losesWords(after, before)) &&
      !(isUnnamedRow && before.rowIndex !== after.rowIndex) &&
      !differ(before.fields, after.fields, (a, b) => a === b || a === "");
  }

  return { subjectOf, isSameSubject };
}
