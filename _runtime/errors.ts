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
