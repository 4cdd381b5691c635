// Prints queries decoded a second: query.mjs <Tercel|qs> <case> <seconds>.
import { deepStrictEqual } from "node:assert";
import qs from "qs";
import { decodeQuery } from "../../url/mod.ts";

const flat = (n) =>
  `q=running+shoes&page=${n}&per_page=50&sort=price&order=asc&lang=en` +
  `&utm_source=newsletter&city=Z%C3%BCrich&session=${n * 7919}`;

const nested = (n) =>
  `user[name]=Alice+B&user[id]=${n}&user[prefs][theme]=dark` +
  `&user[prefs][lang]=en&tags[]=a&tags[]=b&tags[]=c` +
  `&filter[price][min]=10&filter[price][max]=${n + 100}`;

const CASES = {
  flat,
  nested,
  unique: (n) => flat(n).replaceAll("=", `_${n}=`),
};

const [name, kind, seconds] = Deno.args;
const decode = name === "qs" ? qs.parse : decodeQuery;
const queries = Array.from(
  { length: 1000 },
  (_, n) => new URL(`http://localhost/?${CASES[kind](n)}`).search.slice(1),
);
/** Takes each result, so that no call can be optimised away. */
const results = [];

function rate(milliseconds) {
  const start = performance.now();
  let count = 0;
  for (; performance.now() - start < milliseconds; count += queries.length) {
    for (const query of queries) results[0] = decode(query);
  }
  return count / (performance.now() - start) * 1000;
}

rate(1000);
console.log(String(rate(seconds * 1000)));
for (const query of queries) {
  deepStrictEqual(decodeQuery(query), qs.parse(query));
}
