import { type Content, type Html, html } from "@tercel/net/live";
import { commands } from "./commands.ts";
import type { Contacts } from "./contacts.ts";
import { Clock, Connections, Counter, SignUp, type Site } from "./views.ts";

export function frontPage(host: string, site: Site): Html {
  const counts = site.connections?.();
  const lines = commands(host).map(({ title, line }) =>
    html`
      <dt>${title}</dt>
      <dd><code>${line}</code></dd>
    `
  );
  const cards = [
    card(
      "Clock",
      "A task on the server ticks while this tab is open.",
      new Clock({}, { id: "clock" }),
    ),
    card(
      "Counter",
      "Its state is signed and kept in the page.",
      new Counter({ count: 0 }, { id: "counter" }),
    ),
    card(
      "Form",
      "The server checks it as you type, and stores nothing.",
      new SignUp({}, { id: "sign-up" }),
    ),
    counts && card(
      "Connections",
      "Open another tab, and watch them change.",
      new Connections({ ...counts, clocks: site.clocks }, {
        id: "connections",
      }),
    ),
  ];
  const main = html`
    ${cards}
    <section class="terminal">
      <h2>From a terminal</h2>
      <dl>${lines}</dl>
    </section>
  `;
  const about = "HTTP/1.1, HTTP/2, WebSocket and gRPC, all on this one port.";
  return layout("Tercel", about, main);
}

export function contactsPage(view: Contacts, user: string): Html {
  const about = `You are ${user}. Open a second tab, and watch it follow.`;
  const main = html`<section class="contacts">${view}</section>`;
  return layout(view.title, about, main, "Contacts");
}

function layout(
  title: string,
  about: string,
  main: Html,
  heading = title,
): Html {
  return html`
    <!DOCTYPE html>
    <html lang="en">
      <head>
        <meta charset="utf-8">
        <meta name="viewport" content="width=device-width, initial-scale=1">
        <title>${title}</title>
        <link rel="stylesheet" href="/style.css">
        <script type="module" src="/front.js"></script>
        <script type="module" src="/live/client.js"></script>
      </head>
      <body>
        <header>
          <div>
            <h1>${heading}</h1>
            <p>${about}</p>
          </div>
          <a href="/">Home</a>
          <a href="/contacts">Contacts</a>
          <a href="/chat">Chat room</a>
          <p id="status" role="status">
            <span class="connecting">Connecting</span>
            <span class="connected">Live</span>
            <span class="disconnected">Reconnecting</span>
          </p>
        </header>
        <main>${main}</main>
      </body>
    </html>
  `;
}

function card(title: string, note: string, view: Content): Html {
  return html`
    <section>
      <h2>${title}</h2>
      <p class="note">${note}</p>
      ${view}
    </section>
  `;
}
