/**
 * A `WeakMap` for objects that live for one request. It keeps the value in a
 * private field of the key, which spares the garbage collector a weak entry for
 * every request, and is as invisible.
 *
 * @module
 */

/** Returning the object makes a subclass add its private fields to that. */
class Host {
  constructor(object: object) {
    return object;
  }
}

/** Values by object. */
export interface Hidden<Value> {
  get(object: object): Value | undefined;
  set(object: object, value: Value): void;
}

export function hidden<Value>(): Hidden<Value> {
  return class Field extends Host {
    #value: Value | undefined;

    static get(object: object): Value | undefined {
      return #value in object ? object.#value : undefined;
    }

    static set(object: object, value: Value): void {
      (#value in object ? object : new Field(object)).#value = value;
    }
  };
}
