// Verifies one peer for each row of the table in the file that it is given. It
// runs on Deno, Node and Bun, and prints a line of JSON for each step.
//
// As a client it prints its verdict on each row's port. As a server it prints a
// port, and then its verdict on the client that comes there.
import { readFileSync } from "node:fs";
import process from "node:process";
import { tcp, tls } from "../../endpoint/mod.ts";

const { rows, own } = JSON.parse(readFileSync(process.argv[2], "utf8"));
const print = (value) => console.log(JSON.stringify(value));

async function judgeServer({ ca, port }) {
  (await tls(tcp("127.0.0.1", port), { ca }).connect()).close();
}

async function judgeClient({ ca }) {
  const { promise, reject } = Promise.withResolvers();
  const options = { ...own, ca, clientAuth: "required" };
  const listener = await tls(tcp("127.0.0.1", 0), options)
    .bind({ onError: reject });
  print(listener.addr.port);
  try {
    (await Promise.race([listener.accept(), promise])).close();
  } finally {
    listener.close();
  }
}

for (const row of rows) {
  const judge = own === undefined ? judgeServer : judgeClient;
  print(
    await judge(row).then(() => ({}), (error) => ({ refusal: error.message })),
  );
}
