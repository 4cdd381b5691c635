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

/** A typed client. It holds nothing of its own: closing is the channel's job. */
export function createClient<Methods extends MethodDefinitions>(
  service: Service<Methods>,
  channel: Channel,
): ServiceClient<Methods> {
  checkService(service, "call");
  const entries = Object.entries((service as Service).methods)
    .map(([key, method]) => [key, channel.method(method)]);
  return Object.fromEntries(entries);
}
