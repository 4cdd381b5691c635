import { tcp } from "../../endpoint/tcp.ts";
import type { ChannelSettings } from "./channel_settings.ts";
import { Resolver } from "./resolver.ts";
import { Subchannel, type SubchannelOwner } from "./subchannel.ts";
import type { Destination, HostAndPort } from "./target.ts";

/** The subchannels of one target, by address. Only a name has a resolver. */
interface Group {
  readonly destination: Destination;
  resolver?: Resolver;
  members: Map<string, Subchannel>;
}

/**
 * A subchannel for each address of each target of a channel. An address that a
 * lookup no longer gives takes no new calls, and those under way may finish.
 */
export class Backends {
  /** In the order of the targets, and of each one's addresses. */
  all: readonly Subchannel[] = [];
  readonly #settings: ChannelSettings;
  readonly #owner: SubchannelOwner;
  readonly #groups: Group[];
  readonly #draining = new Map<Subchannel, Promise<unknown>>();

  /** `onList` is called after each lookup. */
  constructor(
    settings: ChannelSettings,
    owner: SubchannelOwner,
    onList: () => void,
  ) {
    this.#settings = settings;
    this.#owner = owner;
    this.#groups = settings.destinations.map((destination) => {
      const group: Group = { destination, members: new Map() };
      if (destination.name === undefined) {
        group.members.set("", this.#create(group, destination));
        return group;
      }
      group.resolver = new Resolver(destination.name, settings, (addresses) => {
        if (addresses) this.#assign(group, addresses);
        onList();
      });
      return group;
    });
    this.#list();
  }

  /** Whether a lookup is under way. */
  get resolving(): boolean {
    return this.#groups.some(({ resolver }) => resolver?.busy);
  }

  /**
   * The subchannels that come before the first name which is still waiting for
   * its first answer.
   */
  get settled(): readonly Subchannel[] {
    const index = this.#groups.findIndex(({ resolver, members }) =>
      members.size === 0 && resolver?.busy && !resolver.error && !resolver.slow
    );
    if (index === -1) return this.all;
    return this.#groups.slice(0, index)
      .flatMap(({ members }) => [...members.values()]);
  }

  /** Why each address cannot be used, if that is so for all of them. */
  failures(): Error[] | undefined {
    const errors: Error[] = [];
    for (const { resolver, members } of this.#groups) {
      for (
        const { error } of members.size > 0 ? members.values() : [resolver!]
      ) {
        if (error === undefined) return undefined;
        errors.push(error);
      }
    }
    return errors;
  }

  start(): void {
    for (const { resolver } of this.#groups) resolver?.start();
  }

  /**
   * Stops lookups and attempts, and lets the connections close. It forgets the
   * addresses of names, which may pass to other services meanwhile.
   */
  stop(): void {
    for (const group of this.#groups) {
      group.resolver?.stop();
      if (group.resolver) this.#assign(group, []);
    }
    for (const subchannel of this.all) subchannel.stop();
    for (const { lines } of this.all) for (const line of lines) line.retire();
  }

  async close(): Promise<void> {
    this.stop();
    for (const subchannel of this.all) this.#drain(subchannel);
    this.all = [];
    for (const { lines } of this.#draining.keys()) {
      for (const { session } of lines) session.close();
    }
    await Promise.all(this.#draining.values());
  }

  #assign(group: Group, addresses: HostAndPort[]): void {
    const { destination, members: earlier } = group;
    const members = group.members = new Map<string, Subchannel>();
    if (this.#settings.shuffle) shuffle(addresses);
    for (const { hostname, port } of addresses) {
      const key = `${hostname} ${port}`;
      members.set(
        key,
        members.get(key) ?? earlier.get(key) ??
          this.#create(group, {
            ...destination,
            endpoint: tcp(hostname, port),
          }),
      );
    }
    this.#list();
    for (const [key, gone] of earlier) if (!members.has(key)) this.#drain(gone);
  }

  #create(group: Group, destination: Destination): Subchannel {
    const onLoss = () => group.resolver?.refresh();
    return new Subchannel(destination, this.#settings, this.#owner, onLoss);
  }

  #drain(subchannel: Subchannel): void {
    const drained = subchannel.retire();
    this.#draining.set(subchannel, drained);
    drained.then(() => this.#draining.delete(subchannel));
  }

  #list(): void {
    this.all = this.#groups.flatMap(({ members }) => [...members.values()]);
  }
}

function shuffle(items: unknown[]): void {
  for (let i = items.length - 1; i > 0; i--) {
    const j = Math.floor(Math.random() * (i + 1));
    [items[i], items[j]] = [items[j], items[i]];
  }
}
