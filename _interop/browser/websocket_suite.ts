import { assertEquals, assertMatch } from "@std/assert";
import { ignore } from "../../_internal/async.ts";
import { certificates } from "../../_testing/certificates.ts";
import { chat } from "../../examples/chat.ts";
import { serve } from "../../server/mod.ts";
import {
  upgradeWebSocket,
  type WebSocketConnection,
} from "../../websocket/mod.ts";
import { launchChromium } from "./chromium.ts";

const LOCAL = { hostname: "127.0.0.1", port: 0, onListen() {} };

async function converse(socket: WebSocketConnection) {
  await socket.ping();
  await socket.sendFragments(["in ", "three ".repeat(300), "pieces"]);
  for await (const message of socket) await socket.send(message);
}

/** Runs in the page. */
async function exercise() {
  const socket = new WebSocket(location.href.replace("http", "ws"), ["a", "b"]);
  socket.binaryType = "arraybuffer";
  const next = () =>
    new Promise<string | ArrayBuffer>((resolve, reject) => {
      socket.onmessage = ({ data }) => resolve(data);
      socket.onclose = ({ code }) => reject(new Error(`Closed with ${code}`));
    });
  const greeting = await next();
  const wrong: number[] = [];
  for (const size of [0, 1, 125, 126, 5000, 20, 65535, 65536, 3_000_000]) {
    const text = "é😀".repeat(size / 6) + "x".repeat(size % 6);
    socket.send(text);
    if (await next() !== text) wrong.push(size);
    const bytes = new Uint8Array(size).map(() => Math.random() * 256);
    socket.send(bytes);
    const echo = new Uint8Array(await next() as ArrayBuffer);
    if (echo.length !== size || echo.some((byte, i) => byte !== bytes[i])) {
      wrong.push(size);
    }
  }
  socket.close(4001, "Adiós");
  const { code, wasClean } = await new Promise<CloseEvent>((resolve) =>
    socket.onclose = resolve
  );
  const { protocol, extensions } = socket;
  return { greeting, wrong, code, wasClean, protocol, extensions };
}

Deno.test("Chromium", async (t) => {
  await using browser = await launchChromium();

  for (
    const [version, scheme, serving] of [
      ["http/1.1", "http", {}],
      ["http/1.1", "https", { ...certificates.server, protocol: "http1" }],
      ["h2", "https", certificates.server],
    ] as const
  ) {
    for (const compression of [false, true]) {
      await t.step(
        `${version}, ${scheme}, compression ${compression}`,
        async () => {
          const sockets: WebSocketConnection[] = [];
          const versions: string[] = [];
          await using server = await serve(
            { ...LOCAL, ...serving },
            (request, info) => {
              if (!request.headers.has("upgrade")) {
                return new Response("A page");
              }
              const { socket, response } = upgradeWebSocket(request, {
                compression,
                protocols: ["b"],
                origin: "same-origin",
              });
              sockets.push(socket);
              versions.push(info.protocol);
              converse(socket).catch(ignore);
              return response;
            },
          );
          await using page = await browser.newPage();
          await page.goto(`${scheme}://127.0.0.1:${server.addr.port}/`);
          assertEquals(await page.evaluate(exercise), {
            greeting: `in ${"three ".repeat(300)}pieces`,
            wrong: [],
            code: 4001,
            wasClean: true,
            protocol: "b",
            extensions: compression ? "permessage-deflate" : "",
          });
          assertEquals((await sockets[0].closed).reason, "Adiós");

          const closing = page.evaluate(() =>
            new Promise((resolve) => {
              const socket = new WebSocket(location.href.replace("http", "ws"));
              socket.onmessage = () => console.log("greeted");
              socket.onclose = ({ code, wasClean }) =>
                resolve([code, wasClean]);
            })
          );
          await page.waitForEvent(
            "console",
            (line) => line.text() === "greeted",
          );
          server.shutdown();
          assertEquals(await closing, [1001, true]);
          assertEquals(versions, [version, version]);
        },
      );
    }
  }

  await t.step("two guests chat, and their text stays text", async () => {
    await using server = await serve(LOCAL, chat());
    await using ann = await browser.newPage();
    await using bob = await browser.newPage();
    for (const page of [ann, bob]) {
      await page.goto(`http://127.0.0.1:${server.addr.port}/chat`);
    }
    await ann.getByText("2 here").waitFor();
    await ann.getByLabel("Message").fill("<i>Hi</i>");
    await ann.getByRole("button").click();
    assertMatch(await bob.locator("li").innerText(), /^Guest \d<i>Hi<\/i>$/);
    await bob.close();
    await ann.getByText("1 here").waitFor();
  });
});
