// The application behind `client_behaviour.ts`, on Node's http and http2
// servers. It runs on Node itself and on Deno's versions of those modules:
// node_app.mjs <http1|http2>. KEYS in the environment turns TLS on.
import http from "node:http";
import http2 from "node:http2";
import https from "node:https";
import process from "node:process";
import { gzipSync } from "node:zlib";

function handle(request, response) {
  const { pathname, searchParams } = new URL(request.url, "http://localhost");
  request.on("error", () => {});
  if (pathname === "/echo") {
    response.writeHead(200);
    response.write("ready");
    request.pipe(response);
  } else if (pathname === "/cookies") {
    response.setHeader("set-cookie", [
      "a=1; Expires=Wed, 21 Oct 2037 07:28:00 GMT",
      "b=2",
    ]);
    response.end();
  } else if (pathname === "/gzip") {
    const body = gzipSync("squeeze ".repeat(50_000));
    response.setHeader("content-encoding", "gzip");
    response.setHeader("content-length", body.length);
    response.end(body);
  } else if (pathname === "/redirect") {
    request.resume().on("end", () => {
      response.writeHead(Number(searchParams.get("status")), { location: "/" });
      response.end("moved");
    });
  } else if (pathname === "/early") {
    response.writeHead(413);
    response.end("too large");
  } else if (pathname === "/hints") {
    response.writeEarlyHints({ link: "</a.css>; rel=preload" });
    response.end("hinted");
  } else if (pathname === "/trailers") {
    request.resume().on("end", () => {
      response.write("body");
      response.addTrailers({ "x-seen": request.trailers["x-sum"] ?? "none" });
      response.end();
    });
  } else {
    const chunks = [];
    request.on("data", (chunk) => chunks.push(chunk)).on("end", () => {
      const { method, headers, httpVersionMajor: major } = request;
      const body = chunks.join("");
      response.end(JSON.stringify({ method, headers, body, major }));
    });
  }
}

/** Accepts an upgrade or CONNECT, and echoes. */
function echo(request, out) {
  out.on("error", () => {});
  if (request.stream) {
    request.stream.respond({ ":status": 200 });
    return request.stream.pipe(request.stream);
  }
  out.write(
    request.method === "CONNECT"
      ? "HTTP/1.1 200 OK\r\n\r\n"
      : "HTTP/1.1 101 OK\r\nconnection: upgrade\r\nupgrade: echo\r\n\r\n",
  );
  out.pipe(out);
}

const tls = JSON.parse(process.env.KEYS);
const server = process.argv[2] === "http1"
  ? (tls ? https : http).createServer({ ...tls }, handle)
  : http2[tls ? "createSecureServer" : "createServer"](
    { ...tls, settings: { enableConnectProtocol: true } },
    handle,
  );
server.on("upgrade", echo).on("connect", echo);
server.on("checkContinue", (request, response) => {
  if (request.url !== "/early") response.writeContinue();
  handle(request, response);
});
server.listen(
  0,
  "127.0.0.1",
  () => console.log(`port ${server.address().port}`),
);
