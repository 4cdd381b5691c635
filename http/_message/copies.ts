/**
 * Records that one request is a copy of another, and what the copy inherits.
 *
 * @module
 */
import { type Hidden, hidden } from "./hidden.ts";

/**
 * What a request shares with all of its copies. It refers to none of them, so
 * that a copy does not keep its original alive.
 */
export interface Family {
  /** The original's URL, and what stripping mounts have left of it. */
  readonly urls: string[];
  /** The original body, once `text()` has read it. */
  text?: string;
}

/** What a copy keeps of its original, although it was given a new one. */
export interface Kept {
  /** The new body has the same bytes. */
  readonly body?: boolean;
  /** The new URL is the same but for a prefix of its path. */
  readonly url?: boolean;
}

const families = hidden<Family>();
const replacedBodies = hidden<true>();
const latestCopies = hidden<Request>();

/** The headers from which middleware has learnt, or in which it has said, who calls. */
export const identityHeaders: Hidden<readonly string[]> = hidden();

/** Records a copy. The original keeps it alive until it is copied again. */
export function noteCopy(original: Request, copy: Request, kept: Kept): void {
  noteClone(original, copy);
  latestCopies.set(original, copy);
  if (!kept.body) replacedBodies.set(copy, true);
  const { urls } = familyOf(original);
  if (kept.url && urls.includes(original.url) && !urls.includes(copy.url)) {
    urls.push(copy.url);
  }
}

/** Records a copy that differs in nothing, and that need not be passed on. */
export function noteClone(original: Request, clone: Request): void {
  families.set(clone, familyOf(original));
  if (!hasOriginalBody(original)) replacedBodies.set(clone, true);
  const names = identityHeaders.get(original);
  if (names !== undefined) identityHeaders.set(clone, names);
}

/** The same object for a request and all of its copies. */
export function familyOf(request: Request): Family {
  let family = families.get(request);
  if (family === undefined) {
    families.set(request, family = { urls: [request.url] });
  }
  return family;
}

/** Like {@linkcode familyOf}, but it makes none. */
export const knownFamilyOf: (request: Request) => Family | undefined =
  families.get;

/** Whether no copy on the way to this request was given other bytes as its body. */
export function hasOriginalBody(request: Request): boolean {
  return replacedBodies.get(request) === undefined;
}

/** The copy that was last made of a request, which is the one passed on. */
export function latestCopyOf(request: Request): Request | undefined {
  return latestCopies.get(request);
}
