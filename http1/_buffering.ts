/** Reading pauses while this much waits for the application. */
export const READ_AHEAD = 64 * 1024;

/** A body may have this many chunks in one read before the time is checked. */
export const FREE_CHUNKS = 64;

/** Writers are asked to wait while this much waits for the connection. */
export const WRITE_AHEAD = 128 * 1024;
