/**
 * A stand-in for a database. It keeps its records in memory, and copies each
 * change to the other processes of the hub. One that starts late misses them.
 *
 * @module
 */
import type { Hub } from "@tercel/net/pubsub";

export interface Contact {
  readonly id: string;
  readonly name: string;
  readonly email: string;
  /** A raster image, in base64. */
  readonly photo?: { type: string; bytes: string };
  readonly changedBy: string;
  readonly changedAt: number;
}

const TOPIC = "demo:address-book";
const MAX_CONTACTS = 50;
const FIRST_NAMES = [
  "Ada Lovelace",
  "Alan Turing",
  "Grace Hopper",
  "Hedy Lamarr",
];

export class AddressBook {
  readonly #hub: Hub;
  readonly #contacts = new Map<string, Contact>();

  static async open(hub: Hub): Promise<AddressBook> {
    const book = new AddressBook(hub);
    book.#follow(await hub.subscribe(TOPIC)).catch(console.error);
    return book;
  }

  private constructor(hub: Hub) {
    this.#hub = hub;
    for (const name of FIRST_NAMES) {
      const id = name.split(" ")[0].toLowerCase();
      const email = `${id}@example.com`;
      this.#apply(id, { id, name, email, changedBy: "", changedAt: 0 });
    }
  }

  get isFull(): boolean {
    return this.#contacts.size >= MAX_CONTACTS;
  }

  get(id: string): Promise<Contact | undefined> {
    return Promise.resolve(this.#contacts.get(id));
  }

  search(query: string): Promise<Contact[]> {
    const found = Array.from(this.#contacts.values()).filter((it) =>
      `${it.name} ${it.email}`.toLowerCase().includes(query.toLowerCase())
    );
    return Promise.resolve(found.sort((a, b) => a.name.localeCompare(b.name)));
  }

  /** Stores a contact, or deletes it if given `null`. */
  async put(id: string, contact: Contact | null): Promise<void> {
    await this.#hub.publish(TOPIC, JSON.stringify([id, contact]));
    this.#apply(id, contact);
  }

  #apply(id: string, contact: Contact | null): void {
    if (contact) this.#contacts.set(id, contact);
    else this.#contacts.delete(id);
  }

  async #follow(changes: AsyncIterable<string | Uint8Array>): Promise<void> {
    for await (const change of changes) {
      const [id, contact] = JSON.parse(change as string);
      this.#apply(id, contact);
    }
  }
}
