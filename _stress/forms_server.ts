/**
 * A server that takes forms, behind middleware. `GET /report` gives the longest
 * turn of its event loop since the last report, in milliseconds.
 *
 * @module
 */
import * as net from "../mod.ts";
import { StallMeter } from "./stall_meter.ts";

const stalls = new StallMeter().start();

async function count(request: Request): Promise<Response> {
  let size = 0;
  for await (
    const part of net.url.readMultipart(request, { maxSize: Infinity })
  ) {
    for await (const chunk of part.body) size += chunk.length;
  }
  return new Response(String(size));
}

async function hold(request: Request): Promise<Response> {
  const form = await net.url.readForm(request, { multipart: true });
  return new Response(String(Object.keys(form).length));
}

const PAGE = new Uint8Array(2 ** 16);
const headers = { "cache-control": "max-age=600" };

await net.serve(
  {
    hostname: "127.0.0.1",
    port: 0,
    onListen: ({ port }) => console.log(`port ${port}`),
  },
  net.stack()
    .use(net.errorHandler())
    .use(net.basicAuth({ users: { a: "b" }, paths: ["/private"] }))
    .mount("/report", () => Response.json(stalls.take()))
    .mount("/stream", count)
    .mount("/form", hold)
    .use(net.cache())
    .run(() => new Response(PAGE, { headers })),
);
