import type { Broker, BrokerConnection, BrokerListener } from "../broker.ts";

/** The broker of a process that is no worker: it hands each message back. */
export const localBroker: Broker = {
  connect: (listener: BrokerListener): BrokerConnection => ({
    publish: (topic, payload) => listener.onMessage(topic, payload),
    // The hub itself drops the messages of a topic that has no listener.
    subscribe() {},
    unsubscribe() {},
    close() {},
  }),
};
