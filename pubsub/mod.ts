/**
 * Topics that reach subscribers and WebSockets in this process, in every worker
 * of the command and, with a broker, on every machine.
 *
 * @module
 */
export type { Broker, BrokerConnection, BrokerListener } from "./broker.ts";
export { HubError, type HubErrorKind } from "./errors.ts";
export { Hub, type HubOptions } from "./hub.ts";
export type {
  JoinOptions,
  Membership,
  SubscribeOptions,
  Subscription,
} from "./subscription.ts";
