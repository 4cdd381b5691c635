import {
  httpContenders,
  scratch,
  type ServerName,
} from "../http_contenders.ts";
import { h2load, wrk } from "../load.ts";
import { HELLO, total } from "../programs/http_app.mjs";
import type { Scenario } from "../scenario.ts";

const ORDER = {
  id: "order-20481",
  customer: { name: "Ada Example", email: "ada@example.com" },
  items: Array.from(
    { length: 5 },
    (_, n) => ({ sku: `A-${n}`, price: 250, n }),
  ),
};
const RECEIPT = JSON.stringify(total(ORDER));
Deno.writeTextFileSync(`${scratch}/order.json`, JSON.stringify(ORDER));

/** So many that a server cannot gain by remembering them. */
const DISTINCT_URLS = 50_000;

function writeUrls(origin: string): string {
  const urls = Array.from(
    { length: DISTINCT_URLS },
    (_, n) => `${origin}items/${n}\n`,
  );
  Deno.writeTextFileSync(`${scratch}/urls`, urls.join(""));
  return `${scratch}/urls`;
}

const BROWSER_HEADERS = [
  "content-type: application/json",
  "user-agent: Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0 Safari/537.36",
  "accept: */*",
  "accept-encoding: gzip, deflate, br, zstd",
  "accept-language: en-US,en;q=0.9",
  "origin: https://shop.example",
  "referer: https://shop.example/cart",
  'sec-ch-ua: "Chromium";v="140", "Not=A?Brand";v="24"',
  "sec-ch-ua-mobile: ?0",
  'sec-ch-ua-platform: "Linux"',
  "sec-fetch-dest: empty",
  "sec-fetch-mode: cors",
  "sec-fetch-site: same-origin",
  "cookie: session=4f9c2d7e8b1a4c3d9e0f5a6b7c8d9e0f; theme=dark",
  "priority: u=1, i",
].flatMap((header) => ["-H", header]);

const HTTP1: ServerName[] = [
  "Tercel",
  "Deno.serve",
  "Node http",
  "Bun",
  "raw socket",
  "raw socket with Request and Response",
];
const hello = (shape: string[]) => (url: string, seconds: number) =>
  h2load(url, HELLO.length, [...shape, `-D${seconds}`]);

const oneAtATime = (id: string, title: string, shape: string[]): Scenario => ({
  id,
  title: `${title} under TLS, one request at a time`,
  unit: "requests/s",
  contenders: httpContenders(["Tercel", "Deno.serve"], {
    secure: true,
    curl: [],
    expected: HELLO,
    measure: hello(["-c1", "-m1", ...shape]),
  }),
  targets: [
    { of: "p99", against: ["Deno.serve"], atMost: 2 },
    // A delayed ACK meeting Nagle's algorithm would show as 40 ms.
    { of: "p99", atMost: 10 },
  ],
});

export default [
  {
    id: "http2",
    title: "HTTP/2, 8 connections × 32 streams",
    unit: "requests/s",
    contenders: httpContenders([
      "Tercel",
      "Deno.serve",
      "Node http2",
      "nghttpd",
    ], {
      curl: ["--http2-prior-knowledge"],
      expected: HELLO,
      measure: hello(["-c8", "-m32"]),
    }),
    targets: [{ against: ["Deno.serve", "Node http2"], atLeast: 2 }],
  },
  {
    id: "http2-distinct",
    // One connection, since each of h2load's would ask for the same URLs.
    title: "HTTP/2, 1 connection × 128 streams, URLs that do not repeat",
    unit: "requests/s",
    contenders: httpContenders(["Tercel", "Deno.serve", "Node http2"], {
      curl: ["--http2-prior-knowledge"],
      expected: HELLO,
      measure: (url, seconds) =>
        hello(["-c1", "-m128", `-i${writeUrls(url)}`])(url, seconds),
    }),
    targets: [{ against: ["Deno.serve", "Node http2"], atLeast: 1 }],
  },
  {
    id: "http2-tls-post",
    title: "HTTP/2 under TLS, browser headers, JSON POST",
    unit: "requests/s",
    contenders: httpContenders(["Tercel", "Deno.serve", "Node http2"], {
      secure: true,
      curl: ["--json", `@${scratch}/order.json`],
      expected: RECEIPT,
      measure: (url, seconds) =>
        h2load(url, RECEIPT.length, [
          ...["-c8", "-m32", `-D${seconds}`, `-d${scratch}/order.json`],
          ...BROWSER_HEADERS,
        ]),
    }),
    targets: [{ against: ["Deno.serve", "Node http2"], atLeast: 1.5 }],
  },
  {
    id: "http1",
    title: "HTTP/1.1, 64 connections",
    unit: "requests/s",
    contenders: httpContenders(HTTP1, {
      curl: [],
      expected: HELLO,
      measure: (url, seconds) => wrk(url, seconds, 64),
    }),
    targets: [
      { against: ["Deno.serve"], atLeast: 0.7 },
      { against: ["Node http"], atLeast: 2 },
    ],
  },
  {
    id: "http1-pipelined",
    title: "HTTP/1.1, 64 connections, 16 pipelined",
    unit: "requests/s",
    contenders: httpContenders(HTTP1, {
      curl: [],
      expected: HELLO,
      measure: hello(["--h1", "-c64", "-m16"]),
    }),
    targets: [{ against: ["Deno.serve"], atLeast: 1 }],
  },
  oneAtATime("latency-http1", "HTTP/1.1", ["--h1"]),
  oneAtATime("latency-http2", "HTTP/2", []),
] satisfies Scenario[];
