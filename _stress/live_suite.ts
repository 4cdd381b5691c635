// The cheapest ways for one connection to fill each queue of live views. It is
// HTTP/2, which carries many pages, and another page must keep getting answers.
import { assert, assertEquals } from "@std/assert";
import { ignore } from "../_internal/async.ts";
import { multiplex, signedIn, Tab } from "../_testing/live.ts";
import { Program } from "../_testing/program.ts";
import { delay } from "../_testing/streams.ts";
import { connectWebSocket } from "../mod.ts";
import { resolver, Sink } from "./live_server.ts";
import { together } from "./scenario.ts";
import { KiB, mebibytes, MiB, SHORT } from "./target.ts";

/** What one connection may add to the server's resident size. */
const MEMORY_CAP = 128 * MiB;
/** A small heap, so that the figure is what is held rather than garbage. */
const HEAP = "--v8-flags=--max-old-space-size=80,--max-semi-space-size=4";
const PAGES = SHORT ? 10 : 100;

const sink = (id = "s") => new Sink({}, { id });

function flood(name: string, run: (tab: Tab) => Promise<unknown>): void {
  Deno.test(`live views: ${name}`, async () => {
    await using server = new Program(Deno.execPath(), [
      ...[
        "run",
        "--no-check",
        "-A",
        HEAP,
        `${import.meta.dirname}/live_server.ts`,
      ],
    ]);
    const [, port] = await server.waitFor(/port (\d+) ready/);
    const url = `http://127.0.0.1:${port}`;
    const status = (field) =>
      Deno.readTextFileSync(`/proc/${server.pid}/status`)
        .match(`${field}:\\s*(\\d+)`)[1] * KiB;
    const stall = async () => await (await fetch(`${url}/stall`)).json();
    await using socket = await connectWebSocket(`${url}/socket`);
    const witness = new Tab(socket, resolver);
    await witness.bind(sink());
    await stall();
    const start = status("VmRSS");
    const added = () => status("VmHWM") - start;

    await using connection = await multiplex(Number(port));
    const timer = setTimeout(() => server.kill("SIGKILL"), 300_000);
    let over = false;
    const work = together(PAGES, async () => {
      await run(new Tab(await connection.open(), resolver));
    }).finally(() => over = true);
    work.catch(ignore);
    try {
      while (!over) {
        witness.announce("s", []);
        assertEquals((await witness.next("done")).keep, undefined);
        assert(added() < MEMORY_CAP, `It added ${mebibytes(added())}`);
        await delay(25);
      }
      await work;
    } finally {
      clearTimeout(timer);
    }
    assert(added() < MEMORY_CAP, `It added ${mebibytes(added())}`);
    const longest = (await stall()).toFixed(0);
    console.log(`added ${mebibytes(added())}, longest turn ${longest} ms`);
  });
}

async function sync(tab: Tab): Promise<void> {
  await tab.send({ type: "ping" });
  await tab.next("pong");
}

async function repeat(tab: Tab, count: number, message: object) {
  const text = JSON.stringify(message);
  for (let i = 0; i < count; i++) await tab.socket.send(text);
}

const click = (rest: object) => (
  {
    type: "event",
    id: "s",
    serial: 1,
    event: { type: "click", name: "", ...rest },
  }
);

flood("uploads of the largest size, one after another", async (tab) => {
  await tab.bind(sink());
  const sizes = Array(SHORT ? 2 : 3).fill(10 * MiB);
  const serial = tab.announce("s", sizes);
  const { chunkSize } = await tab.next("upload");
  const chunk = new Uint8Array(chunkSize).fill(1);
  const done = tab.next("done");
  done.catch(ignore);
  for (let sent = 0; sent < sizes.length * sizes[0]; sent += chunkSize) {
    await tab.chunk(serial, chunk);
  }
  assertEquals((await done).refusal, undefined);
});

flood(
  "events that swell when parsed, for a view that is stuck",
  async (tab) => {
    await tab.bind(sink());
    await tab.event("s", "stick");
    await repeat(tab, 8, click({ detail: { a: Array(42_000).fill({}) } }));
    await sync(tab);
  },
);

flood("forms with as many fields as fit", async (tab) => {
  await tab.bind(sink());
  await repeat(tab, 4, click({ form: Array(16_000).fill(["", ""]) }));
  await sync(tab);
});

flood("one message past the limit, and then silence", async ({ socket }) => {
  await socket.send("x".repeat(2000 * KiB));
  // Not through the tab, which would acknowledge what it reads.
  while (!(await socket.receive()).includes('"error"'));
});

flood("pings whose answers are never acknowledged", async (tab) => {
  await repeat(tab, SHORT ? 5000 : 32_000, { type: "ping" }).catch(ignore);
});

const binds = await together(SHORT ? 300 : 1000, async (index) => {
  const signed = signedIn(await resolver.render(sink(`s${index}`)));
  return { type: "bind", id: `s${index}`, signed };
});

flood("as many views as will bind", async (tab) => {
  const answered = tab.next("pong");
  answered.catch(ignore);
  try {
    for (const bind of binds) await tab.send(bind);
    await tab.send({ type: "ping" });
    await answered;
  } catch (error) {
    // So many refusals can put a page too far behind.
    assertEquals(error.code, 1013);
  }
});
