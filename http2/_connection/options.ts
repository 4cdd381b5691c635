import { checkGuardedOptions } from "../../_internal/guard_options.ts";
import {
  DEFAULT_LIMITS,
  type Limits,
  type ResolvedLimits,
  resolveLimits,
} from "../../http/limits.ts";

const guards = ["limits", "settings"];
const others = ["onExchange", "initialBytes"];
/** A limit that is put beside `limits` would otherwise be ignored. */
let aliases: Record<string, string> | undefined;

/** Checks the options of `owner`, and gives its limits. */
export function limitsOf(
  options: { limits?: Partial<Limits> } | undefined,
  owner: string,
): ResolvedLimits {
  aliases ??= Object.fromEntries(
    Object.keys(DEFAULT_LIMITS).map((name) => [name, `limits.${name}`]),
  );
  checkGuardedOptions(options, { owner, guards, others, aliases });
  return resolveLimits(options?.limits);
}
