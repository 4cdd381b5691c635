import { ErrorCode, Http2Error } from "./errors.ts";
import { MAX_UINT24, MAX_UINT31 } from "./frame_header.ts";

/** What one end has announced (RFC 9113 §6.5.2, RFC 8441 §3, RFC 9218 §2.1). */
export interface Settings {
  /** The largest HPACK table that it will decode with. */
  readonly headerTableSize: number;
  /** Whether it, a client, accepts push promises. */
  readonly enablePush: boolean;
  /** How many streams the other end may have open. */
  readonly maxConcurrentStreams: number;
  /** The window with which each stream starts. */
  readonly initialWindowSize: number;
  /** The largest frame payload that it accepts. */
  readonly maxFrameSize: number;
  /** The largest field section that it accepts, decoded. */
  readonly maxHeaderListSize: number;
  /** Whether it, a server, accepts extended CONNECT. */
  readonly enableConnectProtocol: boolean;
  /** Whether it ignores the priorities of RFC 7540. */
  readonly noRfc7540Priorities: boolean;
}

/** What holds until an end announces otherwise. */
export const DEFAULT_SETTINGS: Settings = Object.freeze({
  headerTableSize: 4096,
  enablePush: true,
  maxConcurrentStreams: Infinity,
  initialWindowSize: 65_535,
  maxFrameSize: 16_384,
  maxHeaderListSize: Infinity,
  enableConnectProtocol: false,
  noRfc7540Priorities: false,
});

/** The ids of settings in a SETTINGS frame. */
export const SettingId = {
  headerTableSize: 0x1,
  enablePush: 0x2,
  maxConcurrentStreams: 0x3,
  initialWindowSize: 0x4,
  maxFrameSize: 0x5,
  maxHeaderListSize: 0x6,
  enableConnectProtocol: 0x8,
  noRfc7540Priorities: 0x9,
} as const;

type Entry = readonly [id: number, value: number];

const NAMES = new Map<number, keyof Settings>(
  Object.entries(SettingId).map(([name, id]) => [id, name as keyof Settings]),
);

export function settingName(id: number): string {
  return NAMES.get(id) ?? `0x${id.toString(16)}`;
}

/** The error for a value that a setting cannot have. */
export function checkSetting(
  id: number,
  value: number,
): Http2Error | undefined {
  const name = NAMES.get(id);
  if (name === undefined) return undefined;
  const invalid = typeof DEFAULT_SETTINGS[name] === "boolean"
    ? value > 1
    : name === "maxFrameSize"
    ? value < DEFAULT_SETTINGS.maxFrameSize || value > MAX_UINT24
    : name === "initialWindowSize" && value > MAX_UINT31;
  if (!invalid) return undefined;
  return new Http2Error(
    name === "initialWindowSize"
      ? ErrorCode.FLOW_CONTROL_ERROR
      : ErrorCode.PROTOCOL_ERROR,
    `${name} cannot be ${value}`,
  );
}

export function toEntries(settings: Partial<Settings>): Entry[] {
  const entries: Entry[] = [];
  for (const [id, name] of NAMES) {
    const value = settings[name];
    if (value !== undefined) entries.push([id, Math.min(+value, 0xffff_ffff)]);
  }
  return entries;
}

/** Applies entries in order, ignoring unknown ones. */
export function applyEntries(
  settings: Settings,
  entries: readonly Entry[],
): Settings {
  const changed: Record<string, number | boolean> = {};
  for (const [id, value] of entries) {
    const name = NAMES.get(id);
    if (name === undefined) continue;
    changed[name] = typeof settings[name] === "boolean" ? value === 1 : value;
  }
  return { ...settings, ...changed };
}
