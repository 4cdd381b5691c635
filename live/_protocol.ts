/**
 * The messages on the socket. The browser sends one JSON message at a time, or
 * a binary chunk of an upload. The server sends JSON arrays of commands, and
 * the browser acknowledges each array.
 *
 * Open pages outlive a deployment, so the protocol only grows: a script ignores
 * commands and fields that it does not know, and asks for what it does know.
 *
 * @module
 */
import { quote } from "../_internal/quote.ts";
import { LiveError, type LiveErrorKind } from "./errors.ts";
import type { LiveEvent } from "./event.ts";

/** The WebSocket subprotocol, which changes only if old scripts would break. */
export const PROTOCOL = "tercel-live.v1";

/** Sent in `hello`. From 2 on, the server has `done`, uploads and URLs. */
export const REVISION = 2;

/** A chunk starts with its event's serial, as a big-endian 32-bit number. */
export const CHUNK_HEAD = 4;

/** A file that an event announces. Its bytes follow when the server asks. */
export interface FileHead {
  readonly field: string;
  readonly name: string;
  readonly type: string;
  readonly size: number;
  readonly lastModified: number;
}

/** A {@linkcode LiveEvent} as JSON. */
export interface WireEvent extends Omit<LiveEvent, "form"> {
  readonly form: readonly (readonly [string, string])[];
}

/** A message that waits in a view's queue. `reply` asks for a `done`. */
export type ViewMessage =
  & { id: string; serial: number; reply: boolean }
  & (
    | { type: "event"; event: WireEvent; files: readonly FileHead[] }
    | { type: "url"; url: URL }
  );

export type BrowserMessage =
  | ViewMessage
  | { type: "bind"; id: string; signed: string }
  | { type: "unbind"; id: string }
  | { type: "chunk"; serial: number; bytes: Uint8Array }
  | { type: "cancel"; serial: number }
  | { type: "ack" }
  | { type: "ping" };

export type Edit = "replace" | "prepend" | "append" | "remove";

export type Action =
  | { type: "dispatch"; name: string; detail: unknown; selector?: string }
  | { type: "module"; url: string; detail: unknown }
  | { type: "script"; source: string; detail: unknown }
  | { type: "reset"; selector: string }
  | { type: "pushUrl" | "replaceUrl" | "redirect"; url: string }
  | { type: "title"; title: string };

/** Why an upload was not taken, in words for the page's user. */
export interface Refusal {
  readonly field: string;
  readonly reason: "size" | "count" | "total" | "timeout" | "cancelled" | "cut";
  readonly message: string;
}

/** `handled` is the serial of the last event that the view has handled. */
export type Command =
  | { type: "hello"; maxMessageSize: number; revision: number }
  | { type: "pong" }
  | { type: "bound"; id: string; hearsUrl?: true }
  | { type: "refused" | "failed" | "error"; id?: string } & Fault
  | { type: "render"; id: string; handled: number; html: string }
  | { type: Edit; id: string; handled: number; selector: string; html: string }
  | { type: "upload"; serial: number; received: number; chunkSize: number }
  | { type: "done"; serial: number; keep?: true; refusal?: Refusal }
  | { id: string } & Action;

interface Fault {
  kind: LiveErrorKind;
  message: string;
}

const EVENT_TYPES: readonly unknown[] = [
  ...["click", "input", "change", "submit", "keydown", "keyup"],
  ...["focus", "blur", "close", "custom"],
];

export function isViewId(id: unknown): id is string {
  return typeof id === "string" && /^[^\s\p{Cc}\p{Cs}]{1,128}$/u.test(id);
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/**
 * No error shows a whole message, which may hold a password from a form.
 *
 * @throws {LiveError} If it is malformed.
 */
export function parseMessage(text: string | Uint8Array): BrowserMessage {
  if (typeof text !== "string") return parseChunk(text);
  let message: unknown;
  try {
    message = JSON.parse(text);
  } catch {
    throw malformed(`it is not JSON, and starts ${quote(text.slice(0, 16))}`);
  }
  if (!isRecord(message)) throw malformed("it is not an object");
  const { type, id, signed } = message;
  switch (type) {
    case "ack":
    case "ping":
      return { type };
    case "cancel":
      return { type, serial: serialOf(message) };
    case "bind":
      if (typeof id !== "string") throw malformed("it has no view id");
      if (typeof signed !== "string") throw malformed("it has no signed form");
      // Any id, since the browser waits for an answer. Only a signed one binds.
      return { type, id: id.slice(0, 256), signed };
    case "unbind":
      return { type, id: idOf(message) };
    case "url":
      return { type, ...addressOf(message), url: parseUrl(message.url) };
    case "event": {
      const { event, files = [] } = message;
      const address = addressOf(message);
      if (!Array.isArray(files) || !files.every(isFileHead)) {
        throw malformed("its list of files is malformed");
      }
      return { type, ...address, event: parseEvent(event), files };
    }
  }
  const shown = typeof type === "string" ? ` ${quote(type)}` : "";
  throw malformed(`its type${shown} is unknown`);
}

function parseChunk(bytes: Uint8Array): BrowserMessage {
  if (bytes.length <= CHUNK_HEAD) {
    throw malformed(`${quote(bytes)} is neither text nor a chunk of a file`);
  }
  const serial = new DataView(bytes.buffer, bytes.byteOffset).getUint32(0);
  return { type: "chunk", serial, bytes: bytes.subarray(CHUNK_HEAD) };
}

function addressOf(message: Record<string, unknown>) {
  const reply = message.reply === true;
  return { id: idOf(message), serial: serialOf(message), reply };
}

function idOf({ id }: Record<string, unknown>): string {
  if (isViewId(id)) return id;
  throw malformed("it has no view id");
}

function serialOf({ serial }: Record<string, unknown>): number {
  if (Number.isSafeInteger(serial)) return serial as number;
  throw malformed("it has no serial");
}

function parseUrl(text: unknown): URL {
  const url = typeof text === "string" ? URL.parse(text) : null;
  if (url !== null && /^https?:$/.test(url.protocol)) return url;
  throw malformed("it has no HTTP URL");
}

function parseEvent(event: unknown): WireEvent {
  if (!isRecord(event)) throw malformed("it has no event");
  const { type, name, detail = {}, field, value, key, form = [] } = event;
  if (
    !EVENT_TYPES.includes(type) || typeof name !== "string" ||
    !isRecord(detail) || !isOptionalText(field) || !isOptionalText(value) ||
    !isOptionalText(key) || !Array.isArray(form) || !form.every(isField)
  ) throw malformed("its event is malformed");
  return {
    ...{ type: type as LiveEvent["type"], name, detail, field, value, form },
    ...key !== undefined && { key },
    ...event.recovered === true && { recovered: true },
  };
}

function isOptionalText(value: unknown): value is string | undefined {
  return value === undefined || typeof value === "string";
}

function isField(field: unknown): field is [string, string] {
  return Array.isArray(field) && field.length === 2 &&
    field.every((text) => typeof text === "string");
}

function isFileHead(head: unknown): head is FileHead {
  if (!isRecord(head)) return false;
  const { field, name, type, size, lastModified } = head;
  return [field, name, type].every((text) => typeof text === "string") &&
    Number.isSafeInteger(size) && size as number >= 0 &&
    Number.isSafeInteger(lastModified);
}

function malformed(why: string): LiveError {
  return new LiveError("message", `Cannot read message: ${why}`);
}
