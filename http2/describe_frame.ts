import { decodeLatin1 } from "../_internal/bytes.ts";
import { errorCodeName } from "./errors.ts";
import type { Frame, StreamDependency } from "./frame.ts";
import { settingName } from "./settings.ts";

/** One line about a frame, for debugging. A peer's text in it is quoted. */
export function describeFrame(frame: Frame): string {
  return [
    frame.type,
    "streamId" in frame && `stream=${frame.streamId}`,
    ...details(frame),
    "padding" in frame && frame.padding !== undefined &&
    `padding=${frame.padding}`,
    "endStream" in frame && frame.endStream && "END_STREAM",
    "endHeaders" in frame && frame.endHeaders && "END_HEADERS",
    "ack" in frame && frame.ack && "ACK",
  ].filter(Boolean).join(" ");
}

function details(frame: Frame): string[] {
  switch (frame.type) {
    case "DATA":
      return [`bytes=${frame.data.length}`];
    case "HEADERS":
      return [`bytes=${frame.fragment.length}`, ...dependency(frame.priority)];
    case "PRIORITY":
      return dependency(frame.priority);
    case "RST_STREAM":
      return [errorCodeName(frame.code)];
    case "SETTINGS":
      return frame.entries.map(([id, value]) => `${settingName(id)}=${value}`);
    case "PUSH_PROMISE":
      return [`promised=${frame.promisedId}`, `bytes=${frame.fragment.length}`];
    case "PING":
      return [Array.from(frame.data, hex).join("")];
    case "GOAWAY":
      return [
        `last=${frame.lastStreamId}`,
        errorCodeName(frame.code),
        JSON.stringify(decodeLatin1(frame.debugData)),
      ];
    case "WINDOW_UPDATE":
      return [`increment=${frame.increment}`];
    case "CONTINUATION":
      return [`bytes=${frame.fragment.length}`];
    case "PRIORITY_UPDATE":
      return [
        `prioritized=${frame.prioritizedId}`,
        JSON.stringify(frame.value),
      ];
    case "UNKNOWN":
      return [
        `type=0x${frame.typeCode.toString(16)}`,
        `flags=0x${frame.flags.toString(16)}`,
        `bytes=${frame.payload.length}`,
      ];
  }
}

function hex(byte: number): string {
  return byte.toString(16).padStart(2, "0");
}

function dependency(priority: StreamDependency | undefined): string[] {
  if (priority === undefined) return [];
  const { dependsOn, weight, exclusive } = priority;
  return [`on=${dependsOn}`, `weight=${weight}`, exclusive ? "EXCLUSIVE" : ""];
}
