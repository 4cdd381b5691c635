/**
 * Measures `decodeQuery` beside qs. Run it with `deno run _bench/query.ts`.
 *
 * @module
 */
import { deepStrictEqual } from "node:assert";
import qs from "qs";
import { decodeQuery } from "../url/mod.ts";
import { median } from "./median.ts";

/** The medians for one kind of query, in queries a second. */
export interface QueryMeasurement {
  name: string;
  tercel: number;
  qs: number;
  /** The median over the rounds of Tercel's rate divided by that of qs. */
  ratio: number;
}

const flat = (n: number) =>
  `q=running+shoes&page=${n}&per_page=50&sort=price&order=asc&lang=en` +
  `&utm_source=newsletter&city=Z%C3%BCrich&session=${n * 7919}`;

const nested = (n: number) =>
  `user[name]=Alice+B&user[id]=${n}&user[prefs][theme]=dark` +
  `&user[prefs][lang]=en&tags[]=a&tags[]=b&tags[]=c` +
  `&filter[price][min]=10&filter[price][max]=${n + 100}`;

const CASES = {
  "flat": flat,
  "nested": nested,
  "nested, as a browser escapes it": (n: number) =>
    new URLSearchParams(nested(n)).toString(),
  // Tercel remembers keys that keep coming. This case is its worst.
  "flat, with keys that never repeat": (n: number) =>
    flat(n).replaceAll("=", `_${n}=`),
};

/** Runs the two in turn, each first in every other round, on default options. */
export function measureQueries(
  { rounds = 9, roundTime = 100 }: { rounds?: number; roundTime?: number } = {},
): QueryMeasurement[] {
  return Object.entries(CASES).map(([name, make]) => {
    const queries = Array.from(
      { length: 1000 },
      (_, n) => new URL(`http://localhost/search?${make(n)}`).search.slice(1),
    );
    for (const query of queries) {
      deepStrictEqual(decodeQuery(query), qs.parse(query));
    }
    const ours: number[] = [];
    const theirs: number[] = [];
    const turns = [
      () => ours.push(rate(decodeQuery, queries, roundTime)),
      () => theirs.push(rate(qs.parse, queries, roundTime)),
    ];
    for (let round = 0; round <= rounds; round++) {
      for (const turn of turns.reverse()) turn();
      // The first round only warms up.
      if (round === 0) ours.length = theirs.length = 0;
    }
    const ratio = median(ours.map((rate, round) => rate / theirs[round]));
    return { name, tercel: median(ours), qs: median(theirs), ratio };
  });
}

/** Takes each result, so that no call can be optimised away. */
const sink = { result: {} };

function rate(
  decode: (query: string) => object,
  queries: string[],
  time: number,
): number {
  const start = performance.now();
  let count = 0;
  while (performance.now() - start < time) {
    for (const query of queries) sink.result = decode(query);
    count += queries.length;
  }
  return count / (performance.now() - start) * 1000;
}

if (import.meta.main) {
  console.table(
    measureQueries().map(({ name, tercel, qs, ratio }) => ({
      "query": name,
      "Tercel, a second": Math.round(tercel),
      "qs, a second": Math.round(qs),
      "ratio": Number(ratio.toFixed(1)),
    })),
  );
}
