/**
 * What is wrong:
 *
 * - `"encoding"`: bytes that are not text in the charset, or a lone surrogate.
 * - `"empty-key"`: a query key without a name.
 * - `"conflict"`: two query keys that give one place different shapes.
 * - `"reference"`: a scheme or an authority that cannot be one.
 * - `"path"`: a path that names no file under the directory.
 * - `"media-type"`: a body that is not a form that can be read.
 * - `"multipart"`: a multipart body that is malformed or cut short.
 */
export type UrlErrorKind =
  | "encoding"
  | "empty-key"
  | "conflict"
  | "reference"
  | "path"
  | "media-type"
  | "multipart";

/** A malformed URL, query or form. Passing a limit is a `RangeError` instead. */
export class UrlError extends URIError {
  /** The name of the class. */
  override name = "UrlError";
  /** What is wrong. */
  readonly kind: UrlErrorKind;
  /** The query key at fault, if there is one. */
  readonly key: string | undefined;

  /** Describes the fault. */
  constructor(kind: UrlErrorKind, message: string, key?: string) {
    super(message);
    this.kind = kind;
    this.key = key;
  }
}
