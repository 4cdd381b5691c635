// @ts-nocheck: tests need no types
import { assertEquals, assertMatch } from "@std/assert";
import { settle, testHosts, until } from "../_testing/hosts.ts";
import * as grpc from "../grpc/mod.ts";
import { withTrailers } from "../http/mod.ts";
import { compress, logger, stack } from "./mod.ts";

const codecs = { request: grpc.bytesCodec, response: grpc.bytesCodec };
const fail = () => {
  throw new grpc.GrpcError(grpc.Status.NOT_FOUND, "No such row");
};
const rows = grpc.implement(
  grpc.defineService("Rows", {
    Get: { kind: "unary", ...codecs },
    Miss: { kind: "unary", ...codecs },
    List: { kind: "server-streaming", ...codecs },
  }),
  {
    Get: (message) => message,
    Miss: fail,
    async *List(message) {
      yield message;
      fail();
    },
  },
);

testHosts(
  "the log shows a call's status in every protocol",
  async (start, name) => {
    const lines = [];
    await using host = await start(
      stack().use(logger({ write: (line) => void lines.push(line) }))
        .use(grpc.grpcHandler([rows])).run(),
    );
    const calls = [
      ["application/grpc-web", "Get", "200 .* grpc=OK"],
      ["application/grpc-web", "List", "200 .* grpc=NOT_FOUND"],
      ["application/proto", "Get", "200 .* grpc=OK"],
      ["application/proto", "Miss", "404 .* grpc=NOT_FOUND"],
      ["application/connect+proto", "List", "200 .* grpc=NOT_FOUND"],
      ["application/grpc", "Miss", "200 .* grpc=NOT_FOUND"],
      ["application/grpc", "List", "200 .* grpc=NOT_FOUND"],
    ].filter(([type]) => name === "serve h2" || type !== "application/grpc");
    for (const [type, method, expected] of calls) {
      await settle(host.raw(`/Rows/${method}`, {
        method: "POST",
        headers: { "content-type": type, te: "trailers" },
        body: new Uint8Array(5),
      }));
      await until(() => lines.length);
      assertMatch(lines.pop(), new RegExp(`${method} ${expected}$`), type);
    }
  },
);

testHosts(
  "the log shows a proxied call's status, and none for a page",
  async (start) => {
    const entries = [];
    await using host = await start(
      stack().use(logger({ write: (_, entry) => void entries.push(entry) }))
        .mount(
          "/early",
          () => new Response(null, { headers: { "grpc-status": "7" } }),
        )
        .run(() => withTrailers(new Response("x"), { "grpc-status": "13" })),
    );
    const init = {
      method: "POST",
      headers: { "content-type": "application/grpc" },
    };
    for (const args of [["/early", init], ["/late", init], ["/page"]]) {
      const count = entries.length;
      await settle(host.raw(...args));
      await until(() => entries.length > count);
    }
    assertEquals(
      entries.map((entry) => entry.grpcStatus),
      ["PERMISSION_DENIED", "INTERNAL", undefined],
    );
  },
  ["serve h2", "a plain call"],
);

Deno.test("a Connect stream is not compressed as a whole", async () => {
  const headers = { "content-type": "application/connect+json" };
  const app = stack().use(compress({ minSize: 0 }))
    .run(() => new Response("{}", { headers }));
  const request = new Request("http://a/", {
    headers: { "accept-encoding": "gzip" },
  });
  assertEquals((await settle(app(request))).text, "{}");
});
