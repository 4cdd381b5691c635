/**
 * The assertions of `@std/assert` that the tests use, with the same
 * signatures, over `node:assert/strict`. `deno.json` maps the name here so
 * that the suite runs where JSR cannot be reached; `deno task test:jsr` runs
 * it on the real package.
 *
 * @module
 */
import strict from "node:assert/strict";

export const AssertionError = strict.AssertionError;

type Class<T> = abstract new (...args: never[]) => T;

export function assert(value: unknown, message?: string): asserts value {
  strict.ok(value, message ?? "Expected a truthy value");
}

export function assertFalse(value: unknown, message?: string): void {
  strict.ok(!value, message ?? "Expected a falsy value");
}

export function assertEquals<T>(actual: T, expected: T, message?: string) {
  strict.deepEqual(actual, expected, ...optional(message));
}

export function assertNotEquals<T>(actual: T, expected: T, message?: string) {
  strict.notDeepEqual(actual, expected, ...optional(message));
}

export function assertStrictEquals<T>(
  actual: unknown,
  expected: T,
  message?: string,
) {
  strict.equal(actual, expected, ...optional(message));
}

export function assertMatch(actual: string, pattern: RegExp, message?: string) {
  strict.match(actual, pattern, ...optional(message));
}

export function assertStringIncludes(
  actual: string,
  expected: string,
  message?: string,
) {
  assert(
    actual.includes(expected),
    message ??
      `Expected ${Deno.inspect(actual)} to include ${Deno.inspect(expected)}`,
  );
}

export function assertInstanceOf<T>(
  actual: unknown,
  type: Class<T>,
  message?: string,
): asserts actual is T {
  assert(
    actual instanceof type,
    message ?? `Expected a ${type.name}, got ${Deno.inspect(actual)}`,
  );
}

export function assertThrows<E extends Error = Error>(
  run: () => unknown,
  type?: Class<E> | string,
  includes?: string,
): E {
  try {
    run();
  } catch (error) {
    return checkError(error, type, includes);
  }
  strict.fail("Expected the function to throw");
}

export async function assertRejects<E extends Error = Error>(
  run: () => PromiseLike<unknown>,
  type?: Class<E> | string,
  includes?: string,
): Promise<E> {
  // Outside the `try`: as in std, a synchronous throw is no rejection.
  const promise = run();
  try {
    await promise;
  } catch (error) {
    return checkError(error, type, includes);
  }
  strict.fail("Expected the function to reject");
}

function checkError<E extends Error>(
  error: unknown,
  type?: Class<E> | string,
  includes?: string,
): E {
  if (typeof type === "function") {
    assertInstanceOf(error, type);
    if (includes !== undefined) assertStringIncludes(error.message, includes);
  }
  return error as E;
}

function optional(message?: string): [] | [string] {
  return message === undefined ? [] : [message];
}
