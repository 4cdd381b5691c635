import { callGuarded, notify } from "../../_internal/async.ts";
import { captureContext, runInContext } from "../../_internal/context.ts";
import { DeflateExtension } from "../_deflate/codec.ts";
import type { ActiveExtension } from "../extension.ts";

/**
 * Makes a user's extension run in the present async context, whichever
 * connection or sender calls it. If a reader or writer rejects, `onRejection`
 * gets the error.
 */
export function adoptExtension(
  extension: ActiveExtension,
  onRejection: (error: unknown) => void,
): ActiveExtension {
  if (extension instanceof DeflateExtension) return extension;
  const context = captureContext();
  const adopt = <T>(step: (message: T) => unknown) => (message: T) => {
    // Outside the guard, since what a step throws is for its caller.
    const result = runInContext(context, step, undefined, message);
    if (result !== undefined) callGuarded(() => result, onRejection);
  };
  return {
    rsv: extension.rsv,
    wrapReader: extension.wrapReader &&
      ((next, about) => adopt(extension.wrapReader!(next, about) ?? next)),
    wrapWriter: extension.wrapWriter &&
      ((next, about) => adopt(extension.wrapWriter!(next, about) ?? next)),
    close: () => runInContext(context, () => notify(() => extension.close?.())),
  };
}
