/**
 * Records what `clone()` and `text()` make of a served request's body. A handler
 * may decode those in place of the request, and nothing else would show that
 * they came from the client.
 *
 * @module
 */
import {
  familyOf,
  hasOriginalBody,
  knownFamilyOf,
  noteClone,
} from "./copies.ts";
import { hidden } from "./hidden.ts";

/** The `clone` that each traced request had before. */
const cloners = hidden<() => Request>();

/**
 * Starts recording for this request alone, and says whether it did so now. No
 * prototype is changed.
 */
export function traceBody(request: Request): boolean {
  if (isTraced(request) || !Object.isExtensible(request)) return false;
  cloners.set(request, request.clone);
  Object.defineProperty(request, "clone", CLONE);
  Object.defineProperty(request, "text", TEXT);
  return true;
}

/** The handler has answered, and a long response must not keep the text alive. */
export function forgetText(request: Request): void {
  const family = knownFamilyOf(request);
  if (family !== undefined) family.text = undefined;
}

export function isTraced(request: Request): boolean {
  return cloners.get(request) !== undefined;
}

const CLONE: PropertyDescriptor = {
  configurable: true,
  writable: true,
  value(this: Request): Request {
    const clone = (cloners.get(this) ?? Request.prototype.clone).call(this);
    noteClone(this, clone);
    traceBody(clone);
    return clone;
  },
};

const TEXT: PropertyDescriptor = {
  configurable: true,
  writable: true,
  async value(this: Request): Promise<string> {
    const text = await (Object.getPrototypeOf(this) as Request).text.call(this);
    if (hasOriginalBody(this)) familyOf(this).text = text;
    return text;
  },
};
