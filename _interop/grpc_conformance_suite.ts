import { conform } from "./grpc/conform.ts";

Deno.test("the server passes the Connect conformance runner", () =>
  conform("server"));

Deno.test("the server passes it behind middleware too", () =>
  conform("server", { args: ["wrapped"] }));

Deno.test("the client passes the Connect conformance runner", () =>
  conform("client"));
