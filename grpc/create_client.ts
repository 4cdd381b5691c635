import type { Channel, ClientMethod } from "./channel.ts";
import {
  checkService,
  type MethodDefinitions,
  type Service,
} from "./service.ts";

/** A function for each method of a service. */
export type ServiceClient<Methods extends MethodDefinitions> = {
  readonly [Key in keyof Methods]: ClientMethod<Methods[Key]>;
};

/**
 * Makes a typed client of a service. The client needs no closing: close the
 * channel.
 *
 * @throws {TypeError} If `service` is not a definition, or `channel` no channel.
 */
export function createClient<Methods extends MethodDefinitions>(
  service: Service<Methods>,
  channel: Channel,
): ServiceClient<Methods> {
  checkService(service, "call");
  if (typeof channel?.method !== "function") {
    throw new TypeError("Cannot make a client: it needs a Channel, not a URL");
  }
  const entries = Object.entries((service as Service).methods)
    .map(([key, method]) => [key, channel.method(method)]);
  return Object.fromEntries(entries);
}
