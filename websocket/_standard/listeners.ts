import { notify } from "../../_internal/async.ts";

type Listener = EventListenerOrEventListenerObject;

const guards = new WeakMap<Listener, EventListener>();

/**
 * A listener that logs what this one throws or rejects with, where the runtime
 * would end the process. It is the same each time, so that it can be removed.
 */
export function guardListener(listener: Listener | null): Listener | null {
  // The runtime ignores or refuses what is no listener.
  if (listener === null || Object(listener) !== listener) return listener;
  let guard = guards.get(listener);
  if (guard === undefined) {
    guard = function (this: EventTarget, event) {
      notify(call, listener, this, event);
    };
    guards.set(listener, guard);
  }
  return guard;
}

function call(listener: Listener, target: EventTarget, event: Event): unknown {
  return typeof listener === "function"
    ? listener.call(target, event)
    : listener.handleEvent(event);
}
