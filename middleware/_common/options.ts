/**
 * Makes a mistake in a middleware's options fail closed, with its cause.
 *
 * @module
 */
import { checkGuardedOptions } from "../../_internal/guard_options.ts";
import { inspect } from "../../_runtime/host.ts";

/** Each option that guards something, with other libraries' names for it. */
export type Guards = Readonly<Record<string, readonly string[]>>;

const PATHS = ["only", "include", "match", "pathPrefix"];

/**
 * Checks the options of the middleware called `name`, which takes `paths`.
 * `others` are names to let through, or to refuse with the advice given.
 *
 * @throws {TypeError} For a bare value, or for a wrong name of a guard.
 */
export function checkOptions(
  options: unknown,
  name: string,
  guards: Guards,
  others?: Others,
): void {
  checkNames(options, name, { ...guards, paths: PATHS }, others);
}

/** `true` for a name that is right, or what to use in place of a wrong one. */
type Others = Readonly<Record<string, string | true>>;

/** The same for options that have no `paths`. */
export function checkNames(
  options: unknown,
  name: string,
  guards: Guards,
  others: Others = {},
): void {
  if (options instanceof Promise) {
    throw new TypeError(
      `Cannot use the options of ${name}(): they are a promise; await it first`,
    );
  }
  if (isNext(options)) {
    throw new TypeError(
      `Cannot use ${name} as a middleware: call it first, as in use(${name}())`,
    );
  }
  const wrong = new Map<string, string>();
  const right: string[] = [];
  for (const [guard, names] of Object.entries(guards)) {
    for (const name of names) wrong.set(fold(name), guard);
  }
  for (const [key, advice] of Object.entries(others)) {
    if (advice === true) right.push(key);
    else wrong.set(fold(key), advice);
  }
  const aliases = Object.keys(Object(options))
    .filter((key) => wrong.has(fold(key)))
    .map((key) => [key, wrong.get(fold(key))]);
  checkGuardedOptions(options, {
    owner: `${name}()`,
    guards: Object.keys(guards),
    aliases: Object.fromEntries(aliases),
    others: right,
  });
}

/** So that `allow_origins` and `allowOrigin` count as one name. */
function fold(name: string): string {
  return name.toLowerCase().replace(/[-_]|s$/g, "");
}

const nexts = new WeakSet<object>();

/** Marks the handler that a stack passes on, which an uncalled factory gets as options. */
export function markNext<Next extends object>(next: Next): Next {
  nexts.add(next);
  return next;
}

function isNext(value: unknown): boolean {
  return nexts.has(value as object);
}

/**
 * Refuses a string for an option that is on or off. `"false"`, as it comes from
 * an environment variable, would count as on.
 */
export function checkFlag<T extends boolean | undefined>(
  value: T,
  name: string,
): T {
  const given: unknown = value;
  if (typeof given !== "string" || /^(?:true|1|)$/.test(given)) return value;
  throw new TypeError(
    `Cannot use ${inspect(value)} as ${name}: it must be true or false`,
  );
}

/** Refuses a single value in place of a list. */
export function checkList<T>(value: T, name: string): T {
  if (value === undefined || value === null || Array.isArray(value)) {
    return value;
  }
  throw new TypeError(`Cannot use ${inspect(value)} as ${name}: give a list`);
}
