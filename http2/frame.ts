/**
 * The frames of RFC 9113 §6 and RFC 9218 §7.1 as plain objects. `padding`, where
 * present, is the number of bytes of padding.
 *
 * @module
 */

/** The stream priority of RFC 7540, which is parsed but no longer used. */
export interface StreamDependency {
  /** The stream depended on. */
  readonly dependsOn: number;
  /** Whether the dependency is exclusive. */
  readonly exclusive: boolean;
  /** From 1 to 256. */
  readonly weight: number;
}

/** Any frame. */
export type Frame =
  | {
    readonly type: "DATA";
    readonly streamId: number;
    readonly data: Uint8Array;
    readonly endStream: boolean;
    readonly padding?: number | undefined;
  }
  | {
    readonly type: "HEADERS";
    readonly streamId: number;
    readonly fragment: Uint8Array;
    readonly endStream: boolean;
    readonly endHeaders: boolean;
    readonly priority?: StreamDependency | undefined;
    readonly padding?: number | undefined;
  }
  | {
    readonly type: "PRIORITY";
    readonly streamId: number;
    readonly priority: StreamDependency;
  }
  | {
    readonly type: "RST_STREAM";
    readonly streamId: number;
    readonly code: number;
  }
  | {
    readonly type: "SETTINGS";
    readonly ack: boolean;
    readonly entries: readonly (readonly [id: number, value: number])[];
  }
  | {
    readonly type: "PUSH_PROMISE";
    readonly streamId: number;
    readonly promisedId: number;
    readonly fragment: Uint8Array;
    readonly endHeaders: boolean;
    readonly padding?: number | undefined;
  }
  | { readonly type: "PING"; readonly ack: boolean; readonly data: Uint8Array }
  | {
    readonly type: "GOAWAY";
    readonly lastStreamId: number;
    readonly code: number;
    readonly debugData: Uint8Array;
  }
  | {
    readonly type: "WINDOW_UPDATE";
    readonly streamId: number;
    readonly increment: number;
  }
  | {
    readonly type: "CONTINUATION";
    readonly streamId: number;
    readonly fragment: Uint8Array;
    readonly endHeaders: boolean;
  }
  | {
    readonly type: "PRIORITY_UPDATE";
    readonly prioritizedId: number;
    readonly value: string;
  }
  | {
    readonly type: "UNKNOWN";
    readonly typeCode: number;
    readonly flags: number;
    readonly streamId: number;
    readonly payload: Uint8Array;
  };

/** The frame of one type. */
export type FrameOf<Type extends Frame["type"]> = Extract<
  Frame,
  { type: Type }
>;
