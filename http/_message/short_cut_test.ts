// @ts-nocheck: tests need no types
import { assertEquals, assertRejects, assertThrows } from "@std/assert";
import { IS_DENO } from "../../_runtime/host.ts";
import { Program } from "../../_testing/program.ts";
import { setShortCut, usesShortCut } from "../mod.ts";
import { publicAccess } from "./public_access.ts";
import { createShortCut } from "./short_cut.ts";
import { prove } from "./short_cut_proof.ts";

// Only Deno has the short cut, and a later Deno may rightly lose it.
const ignore = !IS_DENO || !await usesShortCut();

Deno.test("the short cut can be turned off and on", { ignore }, async () => {
  setShortCut(false);
  assertEquals(await usesShortCut(), false);
  setShortCut(true);
  assertEquals(await usesShortCut(), true);
  assertThrows(() => setShortCut("off"), TypeError, "true or false");
});

Deno.test(
  "the self-test fails for a fault in any one function",
  { ignore },
  async () => {
    const good = createShortCut();
    const faults = {
      makeRequest: (source) => good.makeRequest({ ...source, watch() {} }),
      makeResponse: (head, body) =>
        good.makeResponse({ ...head, status: 200 }, body),
      fieldsOf: (response) => good.fieldsOf(response).slice(1),
      peekBody: (message) => good.peekBody(message) && "other",
      markUsed: publicAccess.markUsed,
      streamLength: () => 4,
      blobOf: publicAccess.blobOf,
      wasDecoded: () => true,
      signalOf: () => undefined,
    };
    await prove(good);
    for (const [name, fault] of Object.entries(faults)) {
      await assertRejects(
        () => prove({ ...good, [name]: fault }),
        Error,
        "",
        name,
      );
    }
  },
);

const CHANGED_RUNTIMES = {
  "the environment turns it off": `Deno.env.set("TERCEL_SHORT_CUT", "off")`,
  "a slot is gone": `const all = Object.getOwnPropertySymbols;
    Object.getOwnPropertySymbols = (it) =>
      all(it).filter((key) => key.description !== "lazy static body")`,
  "a slot has another meaning": `const { json } = Response;
    Response.json = (...args) => {
      const it = json(...args);
      const key = Object.getOwnPropertySymbols(it)
        .find((key) => key.description === "serve fast consumed");
      return Object.defineProperty(it, key, { get: () => false, set() {} });
    }`,
  "the self-test hangs": "Request.prototype.text = () => new Promise(() => {})",
};

for (const [name, change] of Object.entries(CHANGED_RUNTIMES)) {
  Deno.test(
    `a server works the public way when ${name}`,
    { ignore },
    async () => {
      await using program = new Program(Deno.execPath(), [
        "eval",
        `${change};
      const { http, serve } = await import("${
          import.meta.resolve("../../mod.ts")
        }");
      await using server = await serve(
        { hostname: "127.0.0.1", port: 0, onListen() {} },
        (request) => new Response(request.method),
      );
      const response = await fetch("http://127.0.0.1:" + server.addr.port);
      console.log(await response.text(), await http.usesShortCut());`,
      ]);
      assertEquals((await program.waitFor(/^GET (\w+)\n/))[1], "false");
    },
  );
}
