// The application on Node: http_node.mjs <http1|http2> <port>.
// CERT and KEY in the environment turn TLS on for HTTP/2.
import http from "node:http";
import http2 from "node:http2";
import process from "node:process";
import { HELLO, total } from "./http_app.mjs";

const [kind, port] = process.argv.slice(2);
const { CERT: cert, KEY: key } = process.env;
const TEXT = "text/plain;charset=UTF-8";

if (kind === "http1") {
  http.createServer((_request, response) => {
    response.setHeader("content-type", TEXT);
    response.end(HELLO);
  }).listen(port, "127.0.0.1");
} else {
  // The stream API, which is faster than the compatibility one.
  const server = cert
    ? http2.createSecureServer({ cert, key })
    : http2.createServer();
  server.on("stream", (stream, headers) => {
    const reply = (type, body) => {
      if (stream.destroyed) return;
      stream.respond({ "content-type": type, "content-length": body.length });
      stream.end(body);
    };
    // The load generator drops its streams when its time is up.
    stream.on("error", () => {});
    if (headers[":method"] !== "POST") return reply(TEXT, HELLO);
    let text = "";
    stream.on("data", (chunk) => text += chunk).on("end", () => {
      if (text) {
        reply("application/json", JSON.stringify(total(JSON.parse(text))));
      }
    });
  }).listen(port, "127.0.0.1");
}
