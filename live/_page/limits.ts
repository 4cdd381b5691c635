import { checkPositive } from "../../_internal/checks.ts";
import { checkGuardedOptions } from "../../_internal/guard_options.ts";

/** The limits of one page. `Infinity` turns one off. */
export interface PageLimits {
  /** The most bytes in a message. A larger one is dropped. Default 128 KiB. */
  maxMessageSize?: number;
  /** The most views, counting those that are still closing. Default 1,000. */
  maxViews?: number;
  /**
   * About the most bytes that may be queued in each direction. Past it, events
   * for a busy view are dropped, and a browser that is not keeping up is
   * disconnected. Default 4 MiB.
   */
  maxBacklog?: number;
  /** Milliseconds for a view's task to end, and for its `close`. Default 5,000. */
  closeTimeout?: number;
  /** The most bytes in one uploaded file. Default 10 MiB. */
  maxFileSize?: number;
  /** The most files in one event. Default 10. */
  maxFiles?: number;
  /**
   * The most bytes in all the files of one event. It is also the most that one
   * connection's uploads hold at once, so further uploads wait. Default 32 MiB,
   * or `maxFileSize` if that is more.
   */
  maxUploadSize?: number;
  /** Milliseconds that an upload may make no progress. Default 30,000. */
  uploadTimeout?: number;
}

const MiB = 1024 * 1024;

const GUARDS = [
  ...["maxMessageSize", "maxViews", "maxBacklog", "closeTimeout"],
  ...["maxFileSize", "maxFiles", "maxUploadSize", "uploadTimeout"],
];

/** The names in Phoenix, busboy, multer, formidable and ws. */
const ALIASES = {
  maxEntries: "maxFiles",
  max_entries: "maxFiles",
  maxCount: "maxFiles",
  fileSize: "maxFileSize",
  maxSize: "maxFileSize or maxUploadSize",
  maxTotalFileSize: "maxUploadSize",
  maxPayload: "maxMessageSize",
  limits: "each limit as an option of its own, such as maxFileSize",
  uploads: "each limit as an option of its own, such as maxFileSize",
};

/** Checks the limits and fills in the defaults. */
export function resolveLimits(
  limits: PageLimits,
  owner: string,
): Required<PageLimits> {
  checkGuardedOptions(limits, { owner, guards: GUARDS, aliases: ALIASES });
  const limit = (name: keyof PageLimits, fallback: number) =>
    checkPositive(limits[name] ?? fallback, name);
  const maxFileSize = limit("maxFileSize", 10 * MiB);
  return {
    maxMessageSize: limit("maxMessageSize", 128 * 1024),
    maxViews: limit("maxViews", 1000),
    maxBacklog: limit("maxBacklog", 4 * MiB),
    closeTimeout: limit("closeTimeout", 5000),
    maxFileSize,
    maxFiles: limit("maxFiles", 10),
    maxUploadSize: limit("maxUploadSize", Math.max(32 * MiB, maxFileSize)),
    uploadTimeout: limit("uploadTimeout", 30_000),
  };
}
