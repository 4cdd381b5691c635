/**
 * The telemetry middleware on the real OpenTelemetry SDK. Spans and metrics
 * stay in memory: there is no exporter.
 *
 * @module
 */
import {
  context,
  metrics,
  propagation,
  SpanKind,
  SpanStatusCode,
  trace,
} from "@opentelemetry/api";
import { AsyncLocalStorageContextManager } from "@opentelemetry/context-async-hooks";
import { W3CTraceContextPropagator } from "@opentelemetry/core";
import { MeterProvider, MetricReader } from "@opentelemetry/sdk-metrics";
import { type ReadableSpan, TracerProvider } from "@opentelemetry/sdk-trace";
import { assert, assertEquals, assertRejects } from "@std/assert";
import { settle, testHosts, until } from "../_testing/hosts.ts";
import { startServer } from "../_testing/raw_peer.ts";
import { testSenders } from "../_testing/senders.ts";
import { aborted, manualBody } from "../_testing/streams.ts";
import * as grpc from "../grpc/mod.ts";
import { apiKey, compress, mock, okay, stack } from "../middleware/mod.ts";
import { channelTelemetry, telemetry } from "../middleware/opentelemetry.ts";

const [TRACE, PARENT] = ["ab".repeat(16), "cd".repeat(8)];
const done = () => Promise.resolve();

class Reader extends MetricReader {
  protected onForceFlush = done;
  protected onShutdown = done;
}

/** Registers an SDK globally, until it is disposed of. */
function startSdk() {
  const spans: ReadableSpan[] = [];
  const reader = new Reader();
  const onEnd = (span: ReadableSpan) => void spans.push(span);
  trace.setGlobalTracerProvider(
    new TracerProvider({
      spanProcessors: [{
        onStart() {},
        onEnd,
        forceFlush: done,
        shutdown: done,
      }],
    }),
  );
  metrics.setGlobalMeterProvider(new MeterProvider({ readers: [reader] }));
  propagation.setGlobalPropagator(new W3CTraceContextPropagator());
  context.setGlobalContextManager(
    new AsyncLocalStorageContextManager().enable(),
  );
  return {
    spans,
    /** The next spans to end, clients first. */
    async take(count: number) {
      await until(() => spans.length >= count);
      return spans.splice(0).sort((a, b) => b.kind - a.kind);
    },
    async series(name: string) {
      const { resourceMetrics } = await reader.collect();
      const metric = resourceMetrics.scopeMetrics.flatMap((scope) =>
        scope.metrics
      )
        .find(({ descriptor }) => descriptor.name === name)!;
      assertEquals(metric.descriptor.unit, "s");
      return metric.dataPoints.map(({ attributes }) => attributes);
    },
    [Symbol.dispose]() {
      for (const api of [trace, metrics, propagation, context]) api.disable();
    },
  };
}

testHosts(
  "a server continues the trace, and its span lasts as long as the body",
  async (start, name) => {
    using sdk = startSdk();
    const body = manualBody();
    let active: string | undefined;
    await using host = await start(
      telemetry({ route: () => "/users/:id" })(() => {
        active = trace.getActiveSpan()?.spanContext().spanId;
        return new Response(body.stream, { status: 404 });
      }),
    );
    body.write("a");
    const response = await host.fetch("/users/7?a=1&sig=secret", {
      headers: {
        traceparent: `00-${TRACE}-${PARENT}-01`,
        "user-agent": "test",
      },
    });
    assertEquals(sdk.spans, []);
    body.close();
    await response.text();
    const [span] = await sdk.take(1);
    const { traceId, spanId } = span.spanContext();
    assertEquals(
      [
        span.name,
        span.kind,
        span.status.code,
        traceId,
        span.parentSpanContext?.spanId,
        spanId,
      ],
      [
        "GET /users/:id",
        SpanKind.SERVER,
        SpanStatusCode.UNSET,
        TRACE,
        PARENT,
        active,
      ],
    );
    assertEquals(
      ["url.path", "url.query", "user_agent.original", "client.address"].map((
        key,
      ) => span.attributes[key]),
      [
        "/users/7",
        "a=1&sig=REDACTED",
        "test",
        name === "a plain call" ? undefined : "127.0.0.1",
      ],
    );
    const version = { "serve": "1.1", "serve h2": "2" }[name as string];
    assertEquals(await sdk.series("http.server.request.duration"), [{
      "http.request.method": "GET",
      "http.response.status_code": 404,
      "http.route": "/users/:id",
      "url.scheme": "http",
      ...version && { "network.protocol.version": version },
    }]);
  },
);

testHosts(
  "a throw and a 5xx are errors, and an odd method makes no new series",
  async (start) => {
    using sdk = startSdk();
    await using host = await start(
      telemetry()(({ method }) => {
        if (method === "GET") throw new RangeError("bad");
        return new Response("busy", { status: 503 });
      }),
    );
    for (
      const [method, name, known, type] of [
        ["GET", "GET", "GET", "RangeError"],
        ["BREW", "HTTP", "_OTHER", "503"],
      ]
    ) {
      await settle(
        host.fetch("/", { method, headers: { traceparent: "nonsense" } }),
      );
      const [span] = await sdk.take(1);
      assertEquals(
        [
          span.name,
          span.status.code,
          span.attributes["http.request.method"],
          span.attributes["error.type"],
        ],
        [name, SpanStatusCode.ERROR, known, type],
      );
    }
  },
);

testSenders("a client passes the active trace on", async (sender) => {
  // Made before the SDK, as a module's top level would.
  const [app, send] = [
    stack().use(telemetry()).run(),
    stack().use(telemetry()).wrap(sender),
  ];
  using sdk = startSdk();
  await using host = await startServer(app);
  const outer = trace.getTracer("test").startSpan("outer");
  await context.with(
    trace.setSpan(context.active(), outer),
    () => settle(send(`${host.url}x?Signature=s`)),
  );
  const [client, server] = await sdk.take(2);
  assertEquals(client.parentSpanContext?.spanId, outer.spanContext().spanId);
  assertEquals(server.parentSpanContext?.spanId, client.spanContext().spanId);
  assertEquals([client.kind, client.attributes["url.full"]], [
    SpanKind.CLIENT,
    `${host.url}x?Signature=REDACTED`,
  ]);
  assertEquals(await sdk.series("http.client.request.duration"), [{
    "http.request.method": "GET",
    "http.response.status_code": 404,
    "error.type": "404",
    "server.address": "127.0.0.1",
    "server.port": host.port,
  }]);
});

Deno.test("a failed request is an error, and its password is not recorded", async () => {
  using sdk = startSdk();
  const send = stack().use(telemetry()).use(
    mock({ "/": new TypeError("lost") }),
  ).wrap(okay);
  await assertRejects(() => send("http://me:secret@localhost/"), TypeError);
  const [{ attributes }] = await sdk.take(1);
  assertEquals([attributes["url.full"], attributes["error.type"]], [
    "http://REDACTED:REDACTED@localhost/",
    "TypeError",
  ]);
});

Deno.test("a gRPC call has its status on both sides", async () => {
  using sdk = startSdk();
  const text = grpc.jsonCodec<string>();
  const unary = { kind: "unary", request: text, response: text } as const;
  const Echo = grpc.defineService("demo.Echo", {
    Say: unary,
    Count: { ...unary, kind: "server-streaming" },
  });
  const Absent = grpc.defineService("demo.Absent", { Say: unary });
  const Secret = grpc.defineService("demo.Secret", { Say: unary });
  const service = grpc.implement(Echo, {
    Say: (words) =>
      words === "ok"
        ? words
        : Promise.reject(new grpc.GrpcError(grpc.Status.NOT_FOUND)),
    async *Count(words, call) {
      yield "1";
      if (words === "wait") await aborted(call.signal);
      throw new grpc.GrpcError(grpc.Status.DATA_LOSS);
    },
  });
  await using host = await startServer(
    stack().use(telemetry()).use(
      apiKey({ keys: ["k"], paths: ["/demo.Secret"] }),
    ).run(grpc.grpcHandler([service])),
  );
  await using channel = new grpc.Channel(host.url, {
    interceptors: [channelTelemetry()],
  });
  const echo = grpc.createClient(Echo, channel);
  const leave = async () => {
    for await (const _ of echo.Count("wait")) break;
  };
  const cases: [() => Promise<unknown>, string, string, string, boolean][] = [
    [() => echo.Say("ok"), "demo.Echo/Say", "demo.Echo/Say", "OK", false],
    [
      () => echo.Say("no"),
      "demo.Echo/Say",
      "demo.Echo/Say",
      "NOT_FOUND",
      false,
    ],
    [
      () => Array.fromAsync(echo.Count("")),
      "demo.Echo/Count",
      "demo.Echo/Count",
      "DATA_LOSS",
      true,
    ],
    [leave, "demo.Echo/Count", "demo.Echo/Count", "CANCELLED", false],
    [
      () => grpc.createClient(Absent, channel).Say(""),
      "demo.Absent/Say",
      "_OTHER",
      "UNIMPLEMENTED",
      true,
    ],
    [
      () => grpc.createClient(Secret, channel).Say(""),
      "demo.Secret/Say",
      "_OTHER",
      "UNAUTHENTICATED",
      false,
    ],
  ];
  const summary = ({ attributes, status }: ReadableSpan) => [
    attributes["rpc.method"],
    attributes["rpc.response.status_code"],
    status.code === SpanStatusCode.ERROR,
  ];
  for (const [call, method, served, status, serverFailed] of cases) {
    await call().catch(() => {});
    const [client, server] = await sdk.take(2);
    assertEquals(summary(client), [method, status, status !== "OK"]);
    assertEquals(summary(server), [served, status, serverFailed]);
    assertEquals(server.parentSpanContext?.spanId, client.spanContext().spanId);
    assertEquals([client.name, client.attributes["server.port"]], [
      method,
      host.port,
    ]);
  }
  for (const side of ["client", "server"]) {
    const series = await sdk.series(`rpc.${side}.call.duration`);
    assertEquals(series.length, cases.length);
    assert(
      series.every((attributes) => attributes["rpc.system.name"] === "grpc"),
    );
  }
});

testHosts(
  "a span of gRPC-Web or Connect has the call's status",
  async (start) => {
    using sdk = startSdk();
    const { bytesCodec: request, bytesCodec: response } = grpc;
    const rows = grpc.implement(
      grpc.defineService("Rows", { Get: { kind: "unary", request, response } }),
      {
        Get: () => Promise.reject(new grpc.GrpcError(grpc.Status.INTERNAL, "")),
      },
    );
    await using host = await start(
      stack().use(telemetry()).use(grpc.grpcHandler([rows])).run(),
    );
    for (const type of ["application/grpc-web", "application/proto"]) {
      await settle(host.fetch("/Rows/Get", {
        method: "POST",
        headers: { "content-type": type },
        body: new Uint8Array(5),
      }));
      const [{ attributes, status }] = await sdk.take(1);
      assertEquals(
        [
          attributes["rpc.response.status_code"],
          attributes["error.type"],
          status.code,
        ],
        ["INTERNAL", "INTERNAL", SpanStatusCode.ERROR],
      );
    }
  },
);

testHosts(
  "a body and an abort listener run in the server's span",
  async (start) => {
    using sdk = startSdk();
    const seen: Record<string, boolean> = {};
    await using host = await start(
      stack().use(compress()).use(telemetry()).run((request) => {
        const span = trace.getActiveSpan();
        const look = (name: string) => {
          seen[name] = (seen[name] ?? true) && trace.getActiveSpan() === span;
        };
        request.signal.addEventListener("abort", () => look("abort"));
        const body = new ReadableStream({
          pull(controller) {
            if (!("pull" in seen)) controller.enqueue(new Uint8Array(1));
            look("pull");
          },
          cancel: () => look("cancel"),
        }, { highWaterMark: 0 });
        return new Response(body, { headers: { "content-type": "text/html" } });
      }),
    );
    const controller = new AbortController();
    const { body } = await host.raw("/", {
      signal: controller.signal,
      headers: { "accept-encoding": "gzip" },
    });
    const reader = body!.getReader();
    await reader.read();
    controller.abort();
    await reader.cancel().catch(done);
    await until(() => "cancel" in seen && "abort" in seen);
    assertEquals(seen, { pull: true, abort: true, cancel: true });
    await sdk.take(1);
  },
);

Deno.test("a span processor that throws is reported, and ends nothing", async () => {
  const failure = new Error("The exporter is down");
  const tracerProvider = new TracerProvider({
    spanProcessors: [{
      onStart() {},
      onEnd() {
        throw failure;
      },
      forceFlush: done,
      shutdown: done,
    }],
  });
  await using site = await startServer(telemetry({ tracerProvider })(okay));
  assertEquals((await settle(fetch(site.url))).status, 200);
  await until(() => site.errors.length > 0);
  assertEquals(site.errors, [failure]);
});
