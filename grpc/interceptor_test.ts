// @ts-nocheck: tests need no types
import { AsyncLocalStorage } from "node:async_hooks";
import { assert, assertEquals, assertRejects } from "@std/assert";
import { failsWith, startProbe } from "../_testing/grpc_probe.ts";
import {
  type ClientInterceptor,
  GrpcError,
  type Interceptor,
  Status,
} from "./mod.ts";

function tracing(log: string[], name: string): Interceptor<unknown> {
  return async (_, next) => {
    log.push(`${name}(`);
    try {
      await next({
        request: (message) => `${message}>${name}`,
        response: (message) => `${message}<${name}`,
      });
      log.push(`)${name}`);
    } catch (error) {
      log.push(`${(error as GrpcError).code})${name}`);
      throw error;
    }
  };
}

Deno.test("interceptors nest around whole calls and see each message", async () => {
  const log: string[] = [];
  await using probe = await startProbe({
    channel: { interceptors: [tracing(log, "a"), tracing(log, "b")] },
    grpc: { interceptors: [tracing(log, "c"), tracing(log, "d")] },
    handlers: { Chat: (words) => words, Join: undefined },
  });
  const path = ">a>b>c>d<d<c<b<a";
  assertEquals(await probe.client.Say("1"), `1${path}`);
  assertEquals(log.splice(0).join(""), "a(b(c(d()d)c)b)a");
  assertEquals(await Array.fromAsync(probe.client.Chat(["1", "2"])), [
    `1${path}`,
    `2${path}`,
  ]);
  assertEquals(log.splice(0).join(""), "a(b(c(d()d)c)b)a");
  await failsWith(Status.UNIMPLEMENTED, probe.client.Join([]));
  assertEquals(log.join(""), "a(b(12)b12)a");
});

Deno.test("on both sides, next rejects when a stream is left", async () => {
  const log: string[] = [];
  const served = Promise.withResolvers<void>();
  await using probe = await startProbe({
    channel: { interceptors: [tracing(log, "a")] },
    grpc: {
      interceptors: [
        (_, next) => next().finally(served.resolve),
        tracing(log, "b"),
      ],
    },
    handlers: {
      Count: () => new ReadableStream({ start: (all) => all.enqueue("") }),
    },
  });
  for await (const _ of probe.client.Count("")) break;
  await served.promise;
  assertEquals(log.join(""), "a(b(1)a1)b");
});

Deno.test("an interceptor's async context reaches a streaming handler", async () => {
  const storage = new AsyncLocalStorage<string>();
  await using probe = await startProbe({
    grpc: { interceptors: [(_, next) => storage.run("Ada", next)] },
    handlers: {
      async *Chat(words) {
        for await (const _ of words) yield storage.getStore()!;
      },
    },
  });
  assertEquals(await Array.fromAsync(probe.client.Chat(["", ""])), [
    "Ada",
    "Ada",
  ]);
});

Deno.test("a server refuses and maps errors, and a client tries again", async () => {
  const renew: ClientInterceptor = async (call, next) => {
    try {
      await next();
    } catch (error) {
      if ((error as GrpcError).code !== Status.UNAUTHENTICATED) throw error;
      call.metadata.set("token", "new");
      await next();
    }
  };
  await using probe = await startProbe({
    channel: { interceptors: [renew] },
    handlers: { Count: () => Promise.reject(new RangeError("Too far")) },
    grpc: {
      interceptors: [async (call, next) => {
        if (!call.metadata.has("token")) throw new GrpcError(16);
        await next().catch((error) => {
          throw new GrpcError(Status.OUT_OF_RANGE, error.message);
        });
      }],
    },
  });
  assertEquals(await probe.client.Say("hi"), "hi");
  assertEquals(await probe.client.Join(["a", "b"]), "a b");
  const error = await failsWith(Status.OUT_OF_RANGE, probe.client.Count(""));
  assertEquals(error.message, "Too far");
});

Deno.test("a client's interceptor cannot repeat a call that has had its headers", async () => {
  await using probe = await startProbe({
    channel: { interceptors: [(_, next) => next().then(() => next())] },
  });
  await assertRejects(() => probe.client.Say("hi"), Error, "is committed");
});

Deno.test("a careless interceptor cannot turn a call into a false success", async () => {
  const reported: unknown[] = [];
  await using probe = await startProbe({
    grpc: {
      onError: (error) => reported.push(error),
      interceptors: [async ({ method }, next) => {
        if (method.name === "Say") await next().catch(() => {});
        if (method.name === "Chat") next();
      }],
    },
  });
  await failsWith(Status.UNKNOWN, probe.client.Say("fail"));
  await failsWith(Status.UNKNOWN, probe.client.Count("1"));
  assertEquals(await Array.fromAsync(probe.client.Chat(["a"])), ["A"]);
  assertEquals(reported.length, 2);
});

Deno.test("a deadline ends a call whose interceptor hangs", async () => {
  let signal!: AbortSignal;
  await using probe = await startProbe({
    channel: {
      interceptors: [(call) => {
        ({ signal } = call);
        call.deadline = Date.now() + 5;
        return new Promise(() => {});
      }],
    },
  });
  await failsWith(Status.DEADLINE_EXCEEDED, probe.client.Say(""));
  await failsWith(Status.DEADLINE_EXCEEDED, probe.client.Count(""));
  assert(signal.aborted);
});
