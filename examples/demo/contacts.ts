/**
 * A list of records with search, an edit dialog, validation and an upload. Every
 * tab sees each change. `docs/live.md` goes through it step by step.
 *
 * @module
 */
import { Buffer } from "node:buffer";
import {
  type Content,
  html,
  type LiveEvent,
  type Page,
  View,
} from "@tercel/net/live";
import type { Hub } from "@tercel/net/pubsub";
import type { AddressBook, Contact } from "./address_book.ts";

/** What the server knows of a socket. The browser can neither see nor change it. */
export interface Session {
  readonly user: string;
  readonly book: AddressBook;
  readonly hub: Hub;
}

/** Kept in the page and in its URL. `editing` is a contact's id, or "new". */
interface Place {
  query: string;
  editing?: string;
}

type Problems = Partial<Record<"name" | "email" | "photo", string>>;

const TOPIC = "demo:contacts";
const PHOTO_TYPES = ["image/png", "image/jpeg", "image/webp"];

export function placeOf({ searchParams }: URL): Place {
  return {
    query: (searchParams.get("q") ?? "").slice(0, 100),
    editing: searchParams.get("edit")?.slice(0, 100),
  };
}

function urlOf({ query, editing }: Place): string {
  const entries = [["q", query], ["edit", editing ?? ""]];
  const search = new URLSearchParams(entries.filter(([, value]) => value));
  return search.size > 0 ? `/contacts?${search}` : "/contacts";
}

function read(form: FormData) {
  const text = (name: string) => String(form.get(name) ?? "").trim();
  const file = form.get("photo");
  const photo = file instanceof File ? file : undefined;
  const [id, name, email] = ["id", "name", "email"].map(text);
  const problems: Problems = {};
  if (name.length < 2 || name.length > 60) {
    problems.name = "Give 2 to 60 characters.";
  }
  if (email.length > 100 || !/^[^\s@]+@[^\s@.]+(\.[^\s@.]+)+$/.test(email)) {
    problems.email = "Give an address like ada@example.com.";
  }
  if (photo && !PHOTO_TYPES.includes(photo.type)) {
    problems.photo = "Choose a PNG, JPEG or WebP image.";
  }
  return { id, name, email, photo, problems };
}

export class Contacts extends View<Place> {
  #session!: Session;
  #rows: Contact[] = [];
  /** The contact as it was when its dialog opened. */
  #edited: Contact | undefined;
  #problems: Problems = {};
  #notice = "";

  /** Fetches what `render` shows. The first HTML needs it too. */
  async load(book: AddressBook): Promise<this> {
    const { query, editing } = this.data;
    this.#rows = await book.search(query);
    if (this.#edited?.id !== editing) {
      this.#edited = editing ? await book.get(editing) : undefined;
    }
    return this;
  }

  override async bind({ context }: Page<Session>): Promise<void> {
    this.#session = context;
    await this.subscribe(context.hub, TOPIC, () => this.#refresh());
    await this.load(context.book);
  }

  override async handleUrl(url: URL): Promise<void> {
    await this.#show(placeOf(url));
  }

  override async handle(event: LiveEvent): Promise<void> {
    const { query } = this.data;
    switch (event.name) {
      case "search":
        this.data.query = (event.value ?? "").slice(0, 100);
        this.replaceUrl(urlOf(this.data));
        return await this.#refresh();
      case "close":
        await this.#show({ query, editing: undefined });
        return this.pushUrl(urlOf(this.data));
      case "check":
        return this.#check(event);
      case "save":
        return await this.#save(event.form);
      case "delete":
        return await this.#delete(String(event.detail.id));
    }
  }

  async #refresh(): Promise<void> {
    await this.load(this.#session.book);
    this.update();
  }

  async #show(place: Place): Promise<void> {
    Object.assign(this.data, place);
    this.#problems = {};
    await this.#refresh();
    this.setTitle(this.title);
  }

  /** Only the field just edited, so that none is in error before its turn. */
  #check({ field, form, recovered }: LiveEvent): void {
    if (recovered || field !== "name" && field !== "email") return;
    this.#problems[field] = read(form).problems[field];
    this.update();
  }

  async #save(form: FormData): Promise<void> {
    const { book, user } = this.#session;
    const { id, name, email, photo, problems } = read(form);
    const old = await book.get(id);
    if (!old && id !== "new") {
      problems.name = "Someone has deleted this contact.";
    } else if (!old && book.isFull) problems.name = "The address book is full.";
    if (Object.keys(problems).length > 0) {
      this.#problems = problems;
      this.keepForm();
      return this.update();
    }
    const bytes = photo && Buffer.from(await photo.bytes()).toString("base64");
    const contact = {
      id: old?.id ?? crypto.randomUUID(),
      name,
      email,
      photo: bytes ? { type: photo.type, bytes } : old?.photo,
      changedBy: user,
      changedAt: Date.now(),
    };
    await book.put(contact.id, contact);
    await this.#finish(`Saved ${name}.`);
  }

  async #delete(id: string): Promise<void> {
    const contact = await this.#session.book.get(id);
    if (contact) await this.#session.book.put(id, null);
    await this.#finish(`Deleted ${contact?.name ?? "the contact"}.`);
  }

  async #finish(notice: string): Promise<void> {
    this.#notice = notice;
    await this.#show({ query: this.data.query, editing: undefined });
    this.pushUrl(urlOf(this.data));
    await this.#session.hub.publish(TOPIC, "changed");
  }

  get title(): string {
    return this.#edited ? `${this.#edited.name} · Contacts` : "Contacts";
  }

  render(): Content {
    const { query, editing } = this.data;
    const isOpen = editing === "new" || this.#edited !== undefined;
    const addUrl = urlOf({ query, editing: "new" });
    const notice = this.#rows.length === 0 ? "Nobody matches." : this.#notice;
    return html`
      <div class="toolbar">
        <input type="search" name="q" value="${query}" aria-label="Search"
          placeholder="Search" autocomplete="off" data-live-input="search"
          data-live-debounce="200">
        <a class="button" href="${addUrl}" data-live-link>Add a contact</a>
      </div>
      <ul>${this.#rows.map((contact) => this.#row(contact))}</ul>
      <p class="note" role="status">${notice}</p>
      <dialog open="${isOpen}" aria-labelledby="edit-title" data-live-modal
        data-live-close="close">
        ${isOpen && this.#form()}
      </dialog>
    `;
  }

  #row({ id, name, email, photo, changedBy, changedAt }: Contact): Content {
    const href = urlOf({ query: this.data.query, editing: id });
    const picture = photo
      ? html`<img class="photo" src="/contacts/${id}/photo?v=${changedAt}" alt="">`
      : html`<span class="photo" aria-hidden="true">${[...name][0]}</span>`;
    return html`
      <li id="contact-${id}">
        ${picture}
        <p><b>${name}</b> <span>${email}</span></p>
        <span class="by">${changedBy && `Changed by ${changedBy}`}</span>
        <a href="${href}" aria-label="Edit ${name}" data-live-link>Edit</a>
      </li>
    `;
  }

  #form(): Content {
    const contact = this.#edited;
    const id = contact?.id ?? "new";
    const accept = PHOTO_TYPES.join();
    const { photo } = this.#problems;
    return html`
      <form data-live-record="${id}" data-live-input="check"
        data-live-debounce="300" data-live-submit="save" novalidate>
        <h2 id="edit-title">${contact ? "Edit contact" : "New contact"}</h2>
        <input type="hidden" name="id" value="${id}">
        ${this.#field("name", "Name")} ${this.#field("email", "Email")}
        <div class="field">
          <label for="photo">Photo</label>
          <input id="photo" name="photo" type="file" accept="${accept}"
            aria-describedby="photo-problem" data-live-upload>
          <progress data-live-progress="photo" aria-label="Upload"></progress>
          <small id="photo-problem" role="alert"
            data-live-refusal="photo">${photo}</small>
        </div>
        <footer>
          <button>Save</button>
          <button type="button" data-live-click="close">Cancel</button>
          ${contact && html`
            <button type="button" class="danger" data-live-click="delete"
              data-id="${id}" data-live-once>Delete</button>
          `}
        </footer>
      </form>
    `;
  }

  #field(name: "name" | "email", label: string): Content {
    const problem = this.#problems[name];
    return html`
      <div class="field">
        <label for="${name}">${label}</label>
        <input id="${name}" name="${name}" value="${this.#edited?.[name]}"
          autocomplete="off" aria-invalid="${problem && "true"}"
          aria-describedby="${name}-problem">
        <small id="${name}-problem" aria-live="polite">${problem}</small>
      </div>
    `;
  }
}
