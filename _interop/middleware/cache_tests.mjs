// Runs the origin and the client of http-cache-tests, and prints the outcomes.
// The package's own server listens on every interface and serves its working
// directory, so this puts its three test handlers on loopback instead.
import { createServer } from "node:http";
import { createRequire } from "node:module";
import { once } from "node:events";
import process from "node:process";

const [folder, port, proxy] = process.argv.slice(2);
const load = (path) => import(`${folder}/${path}.mjs`);

const handlers = new Map();
for (const name of ["config", "state", "test"]) {
  handlers.set(name, (await load(`server/handle-${name}`)).default);
}
const origin = createServer((request, response) => {
  const [, name, ...segments] = request.url.split("?")[0].split("/");
  if (handlers.has(name)) handlers.get(name)(segments, request, response);
  else response.writeHead(404).end();
});
await once(origin.listen(Number(port), "127.0.0.1"), "listening");

const { default: suites } = await load("tests/index");
const { runTests, getResults } = await load("client/runner");
const fetch = createRequire(`${folder}/`)("node-fetch");
await runTests(suites, fetch, false, proxy);
const results = getResults();

const tests = suites.flatMap((suite) => suite.tests);
/** As the suite's own report does, this fails a case whose premise failed. */
function outcome(id) {
  const { depends_on: premises = [] } = tests.find((test) => test.id === id);
  const unmet = premises.find((premise) => outcome(premise) !== "pass");
  if (unmet !== undefined) return `needs ${unmet}`;
  return results[id] === true ? "pass" : results[id]?.[1] ?? "not run";
}
const report = tests.filter(({ id }) => id in results)
  .map(({ id, kind = "required" }) => ({ id, kind, outcome: outcome(id) }));
process.stdout.write(`\n${JSON.stringify(report)}`, () => process.exit());
