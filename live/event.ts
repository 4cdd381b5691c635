/** What happened in the browser. It is the user's input: check all of it. */
export interface LiveEvent {
  /** The DOM event, or `"custom"` for one that a script passed to `forward`. */
  readonly type:
    | "click"
    | "input"
    | "change"
    | "submit"
    | "keydown"
    | "keyup"
    | "focus"
    | "blur"
    | "close"
    | "custom";
  /** The value of the attribute that declared it, such as `data-live-click`. */
  readonly name: string;
  /** The declaring element's `dataset`, or what was given to `forward`. */
  readonly detail: Readonly<Record<string, unknown>>;
  /** The name of the control that was edited, clicked or submitted with. */
  readonly field: string | undefined;
  /** That control's value. An unchecked box has none. */
  readonly value: string | undefined;
  /**
   * The fields of the control's form, and the files of inputs that have
   * `data-live-upload`. Empty if there is no form and no upload.
   */
  readonly form: FormData;
  /** For a key event, the key as `KeyboardEvent.key` names it. */
  readonly key?: string;
  /**
   * `true` if the user did nothing just now: the browser has reconnected, and
   * is telling the new view what a form holds.
   */
  readonly recovered?: boolean;
}
