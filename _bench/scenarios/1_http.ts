import {
  httpContenders,
  scratch,
  type ServerName,
  startHttpServer,
} from "../http_contenders.ts";
import { h2load, wrk } from "../load.ts";
import { item, ORIGIN } from "../programs/http_api.mjs";
import { HELLO, total } from "../programs/http_app.mjs";
import { perRound, type Scenario } from "../scenario.ts";

const ORDER = {
  id: "order-20481",
  customer: { name: "Ada Example", email: "ada@example.com" },
  items: Array.from(
    { length: 5 },
    (_, n) => ({ sku: `A-${n}`, price: 250, n }),
  ),
};
const RECEIPT = JSON.stringify(total(ORDER));
const ITEM = JSON.stringify(item("100000"));
Deno.writeTextFileSync(`${scratch}/order.json`, JSON.stringify(ORDER));

/** So many that a server cannot gain by remembering them. */
const DISTINCT_URLS = 100_000;

function writeUrls(origin: string): string {
  const urls = Array.from(
    { length: DISTINCT_URLS },
    (_, n) => `${origin}items/${100_000 + n}\n`,
  );
  Deno.writeTextFileSync(`${scratch}/urls`, urls.join(""));
  return `${scratch}/urls`;
}

const headers = (...lines: string[]) => lines.flatMap((line) => ["-H", line]);
const BROWSER = headers(
  "user-agent: Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0 Safari/537.36",
  "accept: */*",
  "accept-encoding: gzip, deflate, br, zstd",
  "accept-language: en-US,en;q=0.9",
  `origin: ${ORIGIN}`,
  `referer: ${ORIGIN}/cart`,
  'sec-ch-ua: "Chromium";v="140", "Not=A?Brand";v="24"',
  "sec-ch-ua-mobile: ?0",
  'sec-ch-ua-platform: "Linux"',
  "sec-fetch-dest: empty",
  "sec-fetch-mode: cors",
  "sec-fetch-site: same-origin",
  "priority: u=1, i",
);
const COOKIE = headers(
  "cookie: session=4f9c2d7e8b1a4c3d9e0f5a6b7c8d9e0f; theme=dark",
);

const script = (name: string) => `-s${import.meta.dirname}/../programs/${name}`;
const hello = (shape: string[]) => (url: string, seconds: number) =>
  h2load(url, HELLO.length, [...shape, `-D${seconds}`]);

const PAIR: ServerName[] = ["Tercel", "Deno.serve"];
const H2 = ["--http2-prior-knowledge"];
const HELLO_1 = { curl: [], expected: HELLO };
const HELLO_2 = { curl: H2, expected: HELLO };
const API = { app: "api", path: "items/100000", expected: ITEM };
const MIDDLEWARE = { app: "middleware", expected: ITEM };
const unit = "requests/s";
const beside = (atLeast: number, ...against: string[]) => ({
  against: against.length > 0 ? against : ["Deno.serve"],
  atLeast,
});

const oneAtATime = (id: string, title: string, shape: string[]): Scenario => ({
  id,
  title: `${title} under TLS, one request at a time`,
  unit,
  contenders: httpContenders(PAIR, {
    ...HELLO_1,
    secure: true,
    measure: hello(["-c1", "-m1", ...shape]),
  }),
  targets: [
    { of: "p99", against: ["Deno.serve"], atMost: 2 },
    // A delayed ACK meeting Nagle's algorithm would show as 40 ms.
    { of: "p99", atMost: 10 },
  ],
});

/** The rate of a new server, in its first second or after `warmUp` seconds. */
const fresh = (name: string, warmUp: number) =>
  perRound(name, async () => {
    await using server = await startHttpServer("Tercel");
    if (warmUp > 0) await wrk(server.url, warmUp, 64);
    return await wrk(server.url, 1, 64);
  });

export default [
  {
    id: "http1",
    title: "HTTP/1.1, 64 connections",
    unit,
    contenders: httpContenders(
      [...PAIR, "Tercel, short cut off", "Node http", "Bun", "raw socket"],
      { ...HELLO_1, measure: (url, seconds) => wrk(url, seconds, 64) },
    ),
    targets: [
      beside(0.85),
      { of: "memory", against: ["Deno.serve"], atMost: 1.6 },
    ],
  },
  {
    id: "http1-api",
    title: "HTTP/1.1, a JSON API on Hono",
    unit,
    contenders: httpContenders(PAIR, {
      ...API,
      curl: [],
      measure: (url, seconds) =>
        wrk(url, seconds, 64, [script("api_load.lua"), ...BROWSER], [
          `${scratch}/order.json`,
        ]),
    }),
    targets: [beside(0.85)],
  },
  {
    id: "http1-middleware",
    title: "HTTP/1.1, four middleware, beside Hono's",
    unit,
    contenders: httpContenders(PAIR, {
      ...MIDDLEWARE,
      curl: [],
      measure: (url, seconds) => wrk(url, seconds, 64, BROWSER),
    }),
    targets: [beside(0.85)],
  },
  {
    id: "http1-pipelined",
    title: "HTTP/1.1, 64 connections, 16 pipelined",
    unit,
    contenders: httpContenders([...PAIR, "raw socket"], {
      ...HELLO_1,
      measure: hello(["--h1", "-c64", "-m16"]),
    }),
    targets: [beside(1.5)],
  },
  {
    id: "http1-hosts",
    title: "HTTP/1.1, hosts that never repeat",
    unit,
    contenders: httpContenders(PAIR, {
      ...HELLO_1,
      measure: (url, seconds) =>
        wrk(url, seconds, 64, [script("hosts_load.lua")]),
    }),
    targets: [beside(0.6)],
  },
  {
    id: "http1-first-second",
    title: "HTTP/1.1, a server's first second",
    unit,
    contenders: [fresh("Tercel", 0), fresh("Tercel, warm", 2)],
    targets: [beside(0.8, "Tercel, warm")],
  },
  {
    id: "http2",
    title: "HTTP/2, 8 connections × 32 streams",
    unit,
    contenders: httpContenders([...PAIR, "Node http2", "nghttpd"], {
      ...HELLO_2,
      measure: hello(["-c8", "-m32"]),
    }),
    targets: [beside(3, "Deno.serve", "Node http2")],
  },
  {
    id: "http2-api",
    title: "HTTP/2, a JSON API on Hono",
    unit,
    contenders: httpContenders(PAIR, {
      ...API,
      curl: H2,
      // One connection, since each of h2load's would ask for the same URLs.
      measure: (url, seconds) =>
        h2load(url, ITEM.length, [
          ...["-c1", "-m128", `-D${seconds}`, `-i${writeUrls(url)}`],
          ...BROWSER,
          ...COOKIE,
        ]),
    }),
    targets: [beside(2)],
  },
  {
    id: "http2-middleware",
    title: "HTTP/2, four middleware, beside Hono's",
    unit,
    contenders: httpContenders(PAIR, {
      ...MIDDLEWARE,
      curl: H2,
      measure: (url, seconds) =>
        h2load(url, ITEM.length, ["-c8", "-m32", `-D${seconds}`, ...BROWSER]),
    }),
    targets: [beside(1)],
  },
  {
    id: "http2-tls-post",
    title: "HTTP/2 under TLS, browser headers, JSON POST",
    unit,
    contenders: httpContenders([...PAIR, "Node http2"], {
      secure: true,
      curl: ["--json", `@${scratch}/order.json`],
      expected: RECEIPT,
      measure: (url, seconds) =>
        h2load(url, RECEIPT.length, [
          ...["-c8", "-m32", `-D${seconds}`, `-d${scratch}/order.json`],
          ...headers("content-type: application/json"),
          ...BROWSER,
          ...COOKIE,
        ]),
    }),
    targets: [beside(2, "Deno.serve", "Node http2")],
  },
  {
    id: "http2-no-table",
    title: "HTTP/2, browser headers without an HPACK table",
    unit,
    contenders: httpContenders(PAIR, {
      ...HELLO_2,
      measure: hello([
        ...["-c8", "-m32", "--encoder-header-table-size=0"],
        ...BROWSER,
        ...COOKIE,
      ]),
    }),
    targets: [beside(1)],
  },
  oneAtATime("latency-http1", "HTTP/1.1", ["--h1"]),
  oneAtATime("latency-http2", "HTTP/2", []),
] satisfies Scenario[];
