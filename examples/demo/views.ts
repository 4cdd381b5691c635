/**
 * The live views of the demo's front page.
 *
 * @module
 */
import {
  type Content,
  html,
  type LiveEvent,
  type Page,
  View,
} from "@tercel/net/live";
import type { ConnectionCounts } from "@tercel/net/server";

/** What every page of this server shares. */
export interface Site {
  /** Absent under the command, whose server is not at hand. */
  connections?(): ConnectionCounts;
  /** How many clocks have their task running. */
  clocks: number;
}

export class Clock extends View {
  override bind({ context: { site } }: Page<{ site: Site }>): void {
    this.task.spawn(async (task) => {
      site.clocks++;
      try {
        while (true) {
          await task.sleep(1000 - Date.now() % 1000);
          this.update();
        }
      } finally {
        site.clocks--;
      }
    });
  }

  render(): Content {
    const now = new Date();
    const day = now.toLocaleDateString("en-GB", {
      dateStyle: "full",
      timeZone: "UTC",
    });
    const stamp = now.toISOString();
    return html`
      <time class="figure" datetime="${stamp}">${stamp.slice(11, 19)}</time>
      <p class="under">${day}, UTC</p>
    `;
  }
}

export class Counter extends View<{ count: number }> {
  override handle({ name }: LiveEvent): void {
    this.update({ count: this.data.count + (name === "add" ? 1 : -1) });
  }

  render(): Content {
    return html`
      <button data-live-click="subtract" aria-label="Subtract one">−</button>
      <output class="figure">${this.data.count}</output>
      <button data-live-click="add" aria-label="Add one">+</button>
    `;
  }
}

export class Connections extends View<ConnectionCounts & { clocks: number }> {
  override bind({ context: { site } }: Page<{ site: Site }>): void {
    this.task.spawn(async (task) => {
      while (true) {
        const now = { ...site.connections?.(), clocks: site.clocks };
        if (JSON.stringify(now) !== JSON.stringify(this.data)) this.update(now);
        await task.sleep(250);
      }
    });
  }

  render(): Content {
    const { http1, http2, tunnels, clocks } = this.data;
    const rows: [string, number][] = [
      ["HTTP/1.1", http1],
      ["HTTP/2", http2],
      ["WebSockets", tunnels],
      ["Clock tasks", clocks],
    ];
    const max = Math.max(4, ...rows.map(([, count]) => count));
    return rows.map(([label, count]) =>
      html`
        <div class="row">
          <span>${label}</span>
          <progress max="${max}" value="${count}" aria-hidden="true"></progress>
          <b>${count}</b>
        </div>
      `
    );
  }
}

/** A field is absent until it has been touched. */
interface Entries {
  name?: string;
  email?: string;
}

const MAX_LENGTH = 100;
const CHECKS = {
  name: (text: string) =>
    text.trim().length < 2 && "Give at least two characters.",
  email: (text: string) =>
    !/^[^\s@]+@[^\s@.]+(\.[^\s@.]+)+$/.test(text) &&
    "Give an address like ada@example.com.",
};

export class SignUp extends View<Entries & { welcomed?: string }> {
  override handle({ type, field, form, recovered }: LiveEvent): void {
    // The signed data has all that was checked before a reconnect.
    if (recovered) return;
    const read = (name: keyof Entries) =>
      type === "submit" || field === name
        ? String(form.get(name) ?? "").slice(0, MAX_LENGTH)
        : this.data[name];
    const [name, email] = [read("name"), read("email")];
    if (type === "submit" && !CHECKS.name(name!) && !CHECKS.email(email!)) {
      this.update({ name: undefined, email: undefined, welcomed: name });
    } else this.update({ name, email, welcomed: undefined });
  }

  render(): Content {
    const { name, welcomed } = this.data;
    const greeting = welcomed
      ? `Welcome aboard, ${welcomed}.`
      : `Hello, ${name?.trim() || "stranger"}.`;
    return html`
      <form data-live-input="check" data-live-submit="join" novalidate>
        ${this.#field("name", "Name")} ${this.#field("email", "Email")}
        <button>Sign up</button>
        <p id="greeting" role="status">${greeting}</p>
      </form>
    `;
  }

  #field(name: keyof Entries, label: string): Content {
    const text = this.data[name];
    const problem = text === undefined ? undefined : CHECKS[name](text);
    return html`
      <div class="field">
        <label for="${name}">${label}</label>
        <input
          id="${name}"
          name="${name}"
          value="${text}"
          maxlength="${MAX_LENGTH}"
          autocomplete="off"
          spellcheck="false"
          aria-invalid="${problem === undefined ? null : problem !== false}"
          aria-describedby="${name}-problem"
        >
        <small id="${name}-problem">${problem}</small>
      </div>
    `;
  }
}

export const views = { Clock, Counter, Connections, SignUp };
