/** What happened in the browser. It is the user's input: check all of it. */
export interface LiveEvent {
  /** The DOM event, or `"custom"` for one that was forwarded by hand. */
  readonly type: "click" | "input" | "change" | "submit" | "custom";
  /** The value of the attribute that declared it, such as `data-live-click`. */
  readonly name: string;
  /** The declaring element's `dataset`, or what was given to `forward`. */
  readonly detail: Readonly<Record<string, unknown>>;
  /** The name of the control that was edited, clicked or submitted with. */
  readonly field: string | undefined;
  /** That control's value. An unchecked box has none. */
  readonly value: string | undefined;
  /** The fields of the control's form, without files. Empty if it has none. */
  readonly form: FormData;
}
