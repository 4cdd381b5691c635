/**
 * What the command's workers must do on every runtime.
 *
 * @module
 */
import { assert, assertEquals, assertMatch } from "@std/assert";
import { tcp, tls } from "../endpoint/mod.ts";
import {
  connectWebSocket,
  type ConnectWebSocketOptions,
  type WebSocketConnection,
} from "../websocket/mod.ts";
import { authority, certificates, issue } from "./certificates.ts";
import { startCommand } from "./command.ts";
import { numbered } from "./hub.ts";

/** Greets each socket with its process id, and publishes what it sends. */
export const ROOM = `
  import process from "node:process";
  import { Hub, upgradeWebSocket } from "${import.meta.resolve("../mod.ts")}";
  const hub = new Hub();
  export default {
    async fetch(request) {
      const { socket, response } = upgradeWebSocket(request);
      await hub.join("room", socket, { onGap: () => socket.send("gap") });
      socket.send(String(process.pid));
      (async () => {
        for await (const message of socket) {
          if (message === "0") console.error("logged ÿ");
          await hub.publish("room", message);
        }
      })().catch(() => {});
      return response;
    },
  };`;

/** One socket to each of `count` workers, by process id. */
export async function reachWorkers(
  url: string,
  count: number,
  options?: ConnectWebSocketOptions,
) {
  const sockets = new Map<number, WebSocketConnection>();
  while (sockets.size < count) {
    const socket = await connectWebSocket(url, options);
    const pid = Number(await socket.receive());
    if (pid > 0 && !sockets.has(pid)) sockets.set(pid, socket);
    else await socket.shutdown();
  }
  return Object.assign(sockets, {
    async [Symbol.asyncDispose]() {
      await Promise.all([...sockets.values()].map((it) => it.shutdown()));
    },
  });
}

export function commandBehaviour(label: string, runtime?: string[]): void {
  const test = (name: string, run: () => Promise<void>) =>
    Deno.test(`${label}: ${name}`, { ignore: Deno.build.os !== "linux" }, run);

  test("a topic spans workers, and one's death is a gap for the others", async () => {
    await using command = startCommand(["--workers=2", "app.mjs"], {
      "app.mjs": ROOM,
    }, runtime);
    const url = await command.url();
    await using sockets = await reachWorkers(url, 2);
    const [[pid, first], [, second]] = sockets;
    const messages = [...numbered(200), new Uint8Array(300_000).fill(0xff)];
    for (const message of messages) first.send(message);
    for (const socket of [first, second]) {
      for (const message of messages) {
        assertEquals(await socket.receive(), message);
      }
    }
    await command.program.waitFor(/logged/);
    assertMatch(command.program.output, /^Listening on \S+\nlogged ÿ\n$/);

    Deno.kill(pid, "SIGKILL");
    assertEquals(await second.receive(), "gap");
    await using again = await reachWorkers(url, 2);
    await second.send("back");
    for (const socket of again.values()) {
      assertEquals(await socket.receive(), "back");
    }
    command.program.kill("SIGTERM");
    await Promise.all([second, ...again.values()].map((it) => it.shutdown()));
    assertEquals((await command.program.ended).code, 0);
  });

  for (const count of [1, 2]) {
    test(`SIGHUP renews the certificate in ${count === 1 ? "one process" : "every worker"}, and drops nobody`, async () => {
      const { cert, key } = certificates.server;
      await using command = startCommand(
        [
          ...count > 1 ? ["--workers=2"] : [],
          "--cert=both.pem",
          "--key=both.pem",
          "app.mjs",
        ],
        {
          "app.mjs": ROOM,
          "both.pem": `\ufeff${key}\n\n${cert}`.replaceAll("\n", "\r\n"),
        },
        runtime,
      );
      const url = await command.url();
      const trust = { ca: certificates.ca };
      await using sockets = await reachWorkers(url, count, { tls: trust });
      const names = async () => {
        const seen = new Set<unknown>();
        for (let i = 0; i < 12; i++) {
          await using connection = await tls(
            tcp("127.0.0.1", Number(new URL(url).port)),
            trust,
          ).connect();
          seen.add(connection.tls?.peerCertificate?.subject.CN);
        }
        return [...seen];
      };
      const before = await names();
      const renewed = await issue("renewed", {
        issuer: authority,
        hosts: ["127.0.0.1"],
      });

      command.write(
        "both.pem",
        `${renewed.key}\n${renewed.cert.slice(0, 200)}`,
      );
      command.program.kill("SIGHUP");
      await command.program.waitFor(/error: .*old certificate stays/);
      assertEquals(await names(), before);

      command.write("both.pem", `${renewed.key}\n${renewed.cert}`);
      command.program.kill("SIGHUP");
      await command.program.waitFor(/Reloaded both.pem/);
      assertEquals(await names(), ["renewed"]);
      await [...sockets.values()][0].send("still here");
      for (const socket of sockets.values()) {
        assertEquals(await socket.receive(), "still here");
      }
    });
  }

  test("a worker stuck in a loop does not outlive its parent", async () => {
    await using command = startCommand(["--workers=1", "app.mjs"], {
      "app.mjs":
        `(await import("node:fs")).writeSync(1, "stuck\\n"); while (true);`,
    }, runtime);
    await command.program.waitFor(/stuck/);
    command.program.kill("SIGKILL");
    // The worker shares the parent's output, so this waits for it too.
    assert((await command.program.ended).signal === "SIGKILL");
  });
}
