/**
 * The classes of system errors. On Deno they are `Deno.errors.*`, and elsewhere
 * classes of the same names.
 *
 * @module
 */
import { IS_DENO } from "./host.ts";

const NAMES = [
  "AddrInUse",
  "AddrNotAvailable",
  "BrokenPipe",
  "Busy",
  "ConnectionAborted",
  "ConnectionRefused",
  "ConnectionReset",
  "Interrupted",
  "NotConnected",
  "NotFound",
  "NotSupported",
  "PermissionDenied",
  "TimedOut",
  "UnexpectedEof",
] as const;

type ErrorClass = new (message?: string, options?: ErrorOptions) => Error;
type Errors = Readonly<Record<typeof NAMES[number], ErrorClass>>;

/** The class for each kind of system error. */
export const errors: Errors = IS_DENO ? Deno.errors : Object.fromEntries(
  NAMES.map((name) => [
    name,
    class extends Error {
      override name = name;
    },
  ]),
) as unknown as Errors;

const NAME_OF_CODE: Readonly<Record<string, keyof Errors>> = {
  EACCES: "PermissionDenied",
  EADDRINUSE: "AddrInUse",
  EADDRNOTAVAIL: "AddrNotAvailable",
  EBUSY: "Busy",
  ECONNABORTED: "ConnectionAborted",
  ECONNREFUSED: "ConnectionRefused",
  ECONNRESET: "ConnectionReset",
  EINTR: "Interrupted",
  ENOENT: "NotFound",
  ENOTCONN: "NotConnected",
  ENOTSUP: "NotSupported",
  EPERM: "PermissionDenied",
  EPIPE: "BrokenPipe",
  ETIMEDOUT: "TimedOut",
};

/** An error of a `node:` module in the class that Deno would give it. */
export function toSystemError(thrown: unknown): Error {
  // Node gives one error for each address of a name that it tried.
  const cause = thrown instanceof AggregateError ? thrown.errors[0] : thrown;
  const { code, message } = cause as Error & { code: string };
  if (!Object.hasOwn(NAME_OF_CODE, code)) return cause;
  const error = new errors[NAME_OF_CODE[code]](message, { cause });
  return Object.assign(error, { code });
}
