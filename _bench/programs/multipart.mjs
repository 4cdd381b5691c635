// Counts the bytes of the files in an upload, with Tercel or with busboy.
import { createRequire } from "node:module";
import process from "node:process";

const [name, port, tools] = process.argv.slice(2);

if (name === "Tercel") {
  const { serve } = await import("../../server/mod.ts");
  const { readMultipart } = await import("../../url/mod.ts");
  await serve({ hostname: "127.0.0.1", port: +port }, async (request) => {
    let size = 0;
    for await (const part of readMultipart(request, { maxSize: Infinity })) {
      for await (const chunk of part.body) size += chunk.length;
    }
    return new Response(String(size));
  });
} else {
  const { createServer } = await import("node:http");
  const busboy = createRequire(`${tools}/busboy/`)("busboy");
  createServer((request, response) => {
    let size = 0;
    const count = (chunk) => size += chunk.length;
    request.pipe(busboy({ headers: request.headers }))
      .on("file", (_, file) => file.on("data", count))
      .on("close", () => response.end(String(size)));
  }).listen(+port, "127.0.0.1");
}
