import { abortable } from "../../_internal/async.ts";
import { EMPTY } from "../../_internal/bytes.ts";
import { toSource } from "../../_internal/source.ts";
import { encodeUtf8 } from "./utf8.ts";
import { type MessageData, toBytes } from "../message.ts";

export type Fragments = Iterable<MessageData> | AsyncIterable<MessageData>;

/** Takes one encoded fragment, and resolves when there is room for another. */
export type FragmentSink = (
  isText: boolean,
  payload: Uint8Array,
  fin: boolean,
) => void | Promise<void>;

const ENDS_IN_HALF_A_PAIR = /[\ud800-\udbff]$/;

/**
 * Encodes each fragment as it comes. An extra, empty frame ends the message:
 * marking the last real one would mean delaying each until the next has come.
 * An empty iterable sends nothing.
 */
export async function pumpFragments(
  fragments: Fragments,
  signal: AbortSignal | undefined,
  sink: FragmentSink,
): Promise<void> {
  if (typeof fragments !== "object") {
    throw new TypeError(
      "Cannot send fragments: they must be an iterable object",
    );
  }
  const source = toSource(fragments);
  let isText: boolean | undefined;
  let held = "";
  try {
    while (true) {
      signal?.throwIfAborted();
      const next = Promise.resolve(source.next());
      const { done, value } = await abortable(next, signal);
      if (done) break;
      if (
        (isText ??= typeof value === "string") !== (typeof value === "string")
      ) {
        throw new TypeError("Cannot send fragments: they mix text and bytes");
      }
      let payload: Uint8Array;
      if (typeof value === "string") {
        // Half of a surrogate pair waits for its other half.
        const text = held + value;
        held = ENDS_IN_HALF_A_PAIR.test(text.slice(-1)) ? text.slice(-1) : "";
        payload = encodeUtf8(text.slice(0, text.length - held.length));
      } else {
        payload = toBytes(value);
      }
      await abortable(Promise.resolve(sink(isText, payload, false)), signal);
    }
  } catch (error) {
    source.close();
    throw error;
  }
  if (isText === undefined) return;
  const last = sink(isText, held === "" ? EMPTY : encodeUtf8(held), true);
  await abortable(Promise.resolve(last), signal);
}
