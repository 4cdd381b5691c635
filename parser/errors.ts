/**
 * Why input was refused:
 *
 * - `"invalid"`: the format does not allow it.
 * - `"truncated"`: it ended inside a value.
 * - `"trailing"`: it went on after the one value that was expected.
 * - `"limit"`: a value is longer than `maxLength`.
 */
export type ParseErrorKind = "invalid" | "truncated" | "trailing" | "limit";

/** Input that a parser cannot accept. */
export class ParseError extends Error {
  /** The name of the class. */
  override name = "ParseError";
  /** Why the input was refused. */
  readonly kind: ParseErrorKind;

  /** Describes the fault. */
  constructor(kind: ParseErrorKind, message: string, options?: ErrorOptions) {
    super(message, options);
    this.kind = kind;
  }
}
