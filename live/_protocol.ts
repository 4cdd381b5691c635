/**
 * The messages on the socket, all JSON text. The browser sends one at a time;
 * the server sends arrays of commands, each of which the browser acknowledges.
 *
 * @module
 */
import { LiveError, type LiveErrorKind } from "./errors.ts";
import type { LiveEvent } from "./event.ts";

/** The WebSocket subprotocol, which changes if the messages do. */
export const PROTOCOL = "tercel-live.v1";

export type BrowserMessage =
  | { type: "bind"; id: string; signed: string }
  | { type: "unbind"; id: string }
  | { type: "event"; id: string; serial: number; event: LiveEvent }
  | { type: "ack" }
  | { type: "ping" };

export type Edit = "replace" | "prepend" | "append" | "remove";

export type Action =
  | { type: "dispatch"; name: string; detail: unknown; selector?: string }
  | { type: "module"; url: string; detail: unknown }
  | { type: "script"; source: string; detail: unknown };

/** `handled` is the serial of the view's last event that it has dealt with. */
export type Command =
  | { type: "hello"; maxMessageSize: number }
  | { type: "pong" }
  | { type: "bound"; id: string }
  | { type: "refused" | "failed" | "error"; id?: string } & Fault
  | { type: "render"; id: string; handled: number; html: string }
  | { type: Edit; id: string; handled: number; selector: string; html: string }
  | { id: string } & Action;

interface Fault {
  kind: LiveErrorKind;
  message: string;
}

const EVENT_TYPES = ["click", "input", "change", "submit", "custom"];

export function isViewId(id: unknown): id is string {
  return typeof id === "string" && /^[^\s\p{Cc}\p{Cs}]{1,128}$/u.test(id);
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** @throws {LiveError} If it is malformed. */
export function parseMessage(text: string | Uint8Array): BrowserMessage {
  if (typeof text !== "string") throw malformed("it is not text");
  let message: unknown;
  try {
    message = JSON.parse(text);
  } catch {
    throw malformed("it is not JSON");
  }
  if (!isRecord(message)) throw malformed("it is not an object");
  const { type, id, signed, serial, event } = message;
  if (type === "ack" || type === "ping") return { type };
  if (type !== "bind" && type !== "unbind" && type !== "event") {
    throw malformed("its type is unknown");
  }
  if (type === "bind" && typeof id === "string" && typeof signed === "string") {
    // Any id, since the browser waits for an answer. Only a signed one binds.
    return { type, id: id.slice(0, 256), signed };
  }
  if (!isViewId(id)) throw malformed("it has no view id");
  if (type === "bind") throw malformed("it has no signed form");
  if (type === "unbind") return { type, id };
  if (!Number.isSafeInteger(serial)) throw malformed("it has no serial");
  return { type, id, serial: serial as number, event: parseEvent(event) };
}

function parseEvent(event: unknown): LiveEvent {
  if (!isRecord(event)) throw malformed("it has no event");
  const { type, name, detail = {}, field, value, form: fields = [] } = event;
  if (
    !EVENT_TYPES.includes(type as string) || typeof name !== "string" ||
    !isRecord(detail) || !isOptionalText(field) || !isOptionalText(value) ||
    !Array.isArray(fields) || !fields.every(isField)
  ) throw malformed("its event is malformed");
  const form = new FormData();
  for (const [key, text] of fields) form.append(key, text);
  return { type: type as LiveEvent["type"], name, detail, field, value, form };
}

function isOptionalText(value: unknown): value is string | undefined {
  return value === undefined || typeof value === "string";
}

function isField(field: unknown): field is [string, string] {
  return Array.isArray(field) && field.length === 2 &&
    field.every((text) => typeof text === "string");
}

function malformed(why: string): LiveError {
  return new LiveError("message", `Cannot read message: ${why}`);
}
