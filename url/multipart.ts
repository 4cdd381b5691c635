import type { CharsetOptions } from "./escape.ts";

/** Limits of a multipart body. Passing one throws a `RangeError`. */
export interface MultipartLimits {
  /**
   * The longest body, in bytes.
   *
   * @default {33554432}
   */
  maxSize?: number;
  /** The longest file, in bytes. By default only `maxSize` limits it. */
  maxFileSize?: number;
  /**
   * The most bytes in all the parts that are not files, together.
   *
   * @default {1048576}
   */
  maxTextSize?: number;
  /**
   * The most parts, files included.
   *
   * @default {1000}
   */
  maxParts?: number;
  /**
   * The most files. An empty file input does not count. By default only
   * `maxParts` limits them.
   */
  maxFiles?: number;
  /**
   * The longest head of a part, in bytes. It also limits the text before the
   * first part and after the last.
   *
   * @default {8192}
   */
  maxHeadSize?: number;
}

/** Options for `readMultipart`. */
export interface MultipartOptions extends MultipartLimits, CharsetOptions {
  /**
   * The body's content type, which names its boundary. The default is the
   * message's own, so only a bare stream needs it.
   */
  contentType?: string;
  /** Stops the reading, which then rejects with the signal's reason. */
  signal?: AbortSignal;
}

/** One field or file. Read its content once, before asking for the next part. */
export interface MultipartPart {
  /** The name of the form's control. */
  readonly name: string;
  /**
   * The file's name without any directories, or `undefined` if the part is no
   * file. It is `""` for a file input that was left empty. The client chose it,
   * so show it as text and do not store the file under it.
   */
  readonly filename: string | undefined;
  /** The file's name as it was sent, which for a folder's upload is a path. */
  readonly rawFilename: string | undefined;
  /** The content type that the client claims. Default `text/plain`. */
  readonly type: string;
  /** The part's header fields. */
  readonly headers: Headers;
  /** The content. It fails, and never just ends, if the part is incomplete. */
  readonly body: ReadableStream<Uint8Array>;
  /** Reads all of the content. */
  bytes(): Promise<Uint8Array<ArrayBuffer>>;
  /**
   * Reads all of the content as text, in the charset of the options, or of the
   * part, or else UTF-8. It rejects with a `UrlError` if that fails.
   */
  text(): Promise<string>;
}
