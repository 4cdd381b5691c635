/**
 * A chat room: a page, and a WebSocket at the same address.
 *
 * ```sh
 * deno run --allow-net=127.0.0.1 examples/chat.ts [port]
 * ```
 *
 * Its messages go through a hub, so one room spans the workers of the command
 * and, on Redis, many machines. `demo/app.ts` runs it that way.
 *
 * @module
 */
import { Hub, type Subscription } from "@tercel/net/pubsub";
import { serve } from "@tercel/net/server";
import {
  broadcast,
  CloseCode,
  upgradeWebSocket,
  type WebSocketConnection,
} from "@tercel/net/websocket";

const LINES = "chat:lines";
const PRESENCE = "chat:presence";
const HISTORY = 50;

const PAGE = `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Tercel chat</title>
<style>
  :root { color-scheme: light dark; font: 1rem/1.5 system-ui, sans-serif; }
  body { display: flex; flex-direction: column; box-sizing: border-box;
    height: 100dvh; max-width: 40rem; margin: auto; padding: 1rem; }
  h1, p { margin: 0; }
  ol { flex: 1; overflow-y: auto; overflow-wrap: anywhere; list-style: none; padding: 0; }
  b { margin-right: .5em; }
  form { display: flex; gap: .5rem; }
  input { flex: 1; min-width: 0; }
  input, button { font: inherit; padding: .4rem .8rem; }
</style>
<h1>Chat</h1>
<p role="status">Connecting…</p>
<ol role="log"></ol>
<form>
  <input aria-label="Message" maxlength="1000" autocomplete="off" autofocus required>
  <button disabled>Send</button>
</form>
<script type="module">
  const [status, log, form, input, button] = ["p", "ol", "form", "input", "button"]
    .map((name) => document.querySelector(name));
  let socket, me;

  function connect() {
    socket = new WebSocket(location.origin.replace("http", "ws") + location.pathname);
    socket.onmessage = ({ data }) => {
      const event = JSON.parse(data);
      if (event.type === "welcome") {
        me = event.name;
        log.replaceChildren();
        button.disabled = false;
      } else if (event.type === "count") {
        status.textContent = "You are " + me + ". " + event.count + " here.";
      } else {
        const line = log.appendChild(document.createElement("li"));
        line.appendChild(document.createElement("b")).append(event.name);
        line.append(event.text);
        if (log.children.length > 500) log.firstChild.remove();
        line.scrollIntoView();
      }
    };
    socket.onclose = () => {
      status.textContent = "Reconnecting…";
      button.disabled = true;
      setTimeout(connect, 1000 + Math.random() * 1000);
    };
  }

  form.onsubmit = (event) => {
    event.preventDefault();
    socket.send(input.value);
    input.value = "";
  };
  connect();
</script>
`;

/** The room in this process, as a handler that can be mounted at any path. */
export function chat(hub: Hub = new Hub()): (request: Request) => Response {
  const members = new Set<WebSocketConnection>();
  const history: string[] = [];
  /** The highest guest number that any process has given out. */
  let guests = 0;
  let following: Promise<void> | undefined;

  /** Asks every process how many guests it has. */
  const callRoll = () =>
    hub.publish(
      PRESENCE,
      JSON.stringify({ call: crypto.randomUUID(), guests }),
    );

  async function keepCount(presence: Subscription): Promise<void> {
    let latest = { call: "", count: 0 };
    for await (const text of presence) {
      const { call, answer, here, guests: theirs } = JSON.parse(`${text}`);
      guests = Math.max(guests, theirs);
      if (call !== undefined) {
        latest = { call, count: 0 };
        const reply = { answer: call, here: members.size, guests };
        hub.publish(PRESENCE, JSON.stringify(reply));
      } else if (answer === latest.call && here > 0) {
        const count = latest.count += here;
        broadcast(members, JSON.stringify({ type: "count", count }));
      }
    }
  }

  /** A hub has no history, so each process keeps what it has heard. */
  async function keepHistory(lines: Subscription): Promise<void> {
    for await (const line of lines) {
      if (history.push(`${line}`) > HISTORY) history.shift();
    }
  }

  async function follow(): Promise<void> {
    using stack = new DisposableStack();
    const lines = stack.use(await hub.subscribe(LINES));
    const presence = await hub.subscribe(PRESENCE, {
      onGap: () => void callRoll(),
    });
    stack.move();
    Promise.all([keepHistory(lines), keepCount(presence)]).catch(console.error);
  }

  /** If the broker is away at first, the next guest tries again. */
  function ready(): Promise<void> {
    following ??= follow();
    following.catch(() => following = undefined);
    return following;
  }
  ready();

  async function attend(socket: WebSocketConnection): Promise<void> {
    await using _ = socket;
    await Promise.all([socket.opened, ready()]);
    const name = `Guest ${++guests}`;
    socket.send(JSON.stringify({ type: "welcome", name }));
    for (const line of history) socket.send(line);
    await hub.join(LINES, socket);
    members.add(socket);
    callRoll();
    try {
      for await (const text of socket) {
        if (typeof text !== "string") {
          return socket.close(CloseCode.UNSUPPORTED_DATA, "Text only");
        }
        await hub.publish(
          LINES,
          JSON.stringify({ type: "message", name, text }),
        );
        // Ten a second at most. Meanwhile backpressure holds the rest back.
        await new Promise((resolve) => setTimeout(resolve, 100));
      }
    } finally {
      members.delete(socket);
      callRoll();
    }
  }

  return (request) => {
    if (!request.headers.has("upgrade")) {
      const headers = { "content-type": "text/html; charset=utf-8" };
      return new Response(PAGE, { headers });
    }
    const { socket, response } = upgradeWebSocket(request, {
      origin: "same-origin",
      maxMessageSize: 4096,
      maxBufferedAmount: 2 * 1024 * 1024,
    });
    // If the connection or the broker fails, the page reconnects.
    attend(socket).catch(() => {});
    return response;
  };
}

if (import.meta.main) {
  const port = Number(Deno.args[0] ?? 8000);
  const server = await serve({ hostname: "127.0.0.1", port }, chat());
  Deno.addSignalListener("SIGINT", () => server.shutdown());
}
