// @ts-nocheck: tests need no types
import { encodeLatin1 } from "../_internal/bytes.ts";
import { assertOnlyThrows } from "../_testing/mutate.ts";
import { InterruptedError, ProtocolError } from "../http/mod.ts";
import { Http1DecoderStream } from "./mod.ts";

const SAMPLES = {
  request: [
    "GET http://a:80/b?c HTTP/1.1\r\nhost: a\r\n\r\nOPTIONS * HTTP/1.0\r\n\r\n",
    "CONNECT [::1]:443 HTTP/1.1\r\nhost: [::1]:443\r\n\r\n",
    "GET / HTTP/1.1\r\nhost: a\r\nconnection: upgrade\r\nupgrade: b\r\n\r\n",
  ],
  response: [
    "HTTP/1.1 103 Early\r\n\r\nHTTP/1.1 200 OK\r\ncontent-length: 2\r\n\r\nhi",
    'HTTP/1.1 200\r\ntransfer-encoding: chunked\r\n\r\n1;a="b"\r\nx\r\n0\r\nc: d\r\n\r\n',
    "HTTP/1.0 200 OK\nfolded: a\n b\n\nto the end",
    "HTTP/1.1 204 None\r\n\r\nHTTP/1.1 304 Same\r\ncontent-length: 9\r\n\r\n",
  ],
};

for (const [kind, samples] of Object.entries(SAMPLES)) {
  Deno.test(`a mutated ${kind} of any form gives only typed errors`, () =>
    assertOnlyThrows(
      [ProtocolError, InterruptedError],
      samples,
      (text) =>
        Array.fromAsync(
          ReadableStream.from([encodeLatin1(text)])
            .pipeThrough(new Http1DecoderStream(kind)),
        ),
    ));
}
