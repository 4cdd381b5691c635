/**
 * Results as Markdown tables and as a chart.
 *
 * @module
 */
import {
  countErrors,
  judge,
  medianOf,
  type Result,
  type Verdict,
} from "./results.ts";

const UNITS = {
  p99: "ms",
  memory: "bytes",
  growth: "MiB of growth",
  each: "KiB each",
};

function number(value: number): string {
  const digits = Math.abs(value) >= 1000 ? 0 : Math.abs(value) >= 10 ? 1 : 2;
  return value.toLocaleString("en", { maximumFractionDigits: digits });
}

function table(head: string[], rows: string[][]): string {
  return [head, head.map(() => "---"), ...rows]
    .map((cells) => `| ${cells.join(" | ")} |`).join("\n");
}

/** What Tercel reached, such as `memory 1.2× Deno.serve`. */
function figure({ target, peer, reached }: Verdict, unit: string): string {
  const { of = "value" } = target;
  const label = of === "p99" || of === "memory" ? `${of} ` : "";
  const suffix = peer === undefined
    ? ` ${of === "value" ? unit : UNITS[of]}`
    : `× ${peer}`;
  return label + number(reached) + suffix;
}

/** A scenario without a target is still compared with its first peer. */
function judgeForUsers({ scenario, samples }: Result): Verdict[] {
  const targets = scenario.targets.length > 0
    ? scenario.targets
    : [{ against: [scenario.contenders[1].name] }];
  return judge({ scenario: { ...scenario, targets }, samples });
}

/** For users: one row for each scenario, with Tercel's figures. */
export function ratioTable(results: Result[]): string {
  return table(
    ["Scenario", "Id", "Tercel"],
    results.map((result) => {
      const { title, id, unit } = result.scenario;
      const figures = judgeForUsers(result).map((it) => figure(it, unit));
      return [title, `\`${id}\``, [...new Set(figures)].join("; ")];
    }),
  );
}

/** For contributors: one row for each target. */
export function summaryTable(results: Result[]): string {
  return table(
    ["Scenario", "Tercel", "Target", ""],
    results.flatMap((result) =>
      judge(result).map((verdict) => {
        const { atLeast, atMost } = verdict.target;
        return [
          result.scenario.title,
          figure(verdict, result.scenario.unit),
          atLeast === undefined ? `≤ ${atMost}` : `≥ ${atLeast}`,
          verdict.met ? "met" : "**missed**",
        ];
      })
    ),
  );
}

/** One row for each contender. */
export function detailTable(results: Result[]): string {
  return table(
    ["Scenario", "Contender", "Median", "Range", "p99 ms", "Memory", "Errors"],
    results.flatMap(({ scenario, samples }) =>
      samples.map((rounds, index) => {
        const values = rounds.map((sample) => sample.value);
        const p99 = medianOf(rounds, "p99");
        const memory = medianOf(rounds, "memory");
        return [
          index === 0 ? `\`${scenario.id}\`, ${scenario.unit}` : "",
          scenario.contenders[index].name,
          number(medianOf(rounds, "value")!),
          `${number(Math.min(...values))} – ${number(Math.max(...values))}`,
          p99 === undefined ? "" : number(p99),
          [
            memory !== undefined && `${Math.round(memory / 2 ** 20)} MiB`,
            ...(["growth", "each"] as const).map((key) => {
              const figure = medianOf(rounds, key);
              return figure !== undefined && `${number(figure)} ${UNITS[key]}`;
            }),
          ].filter(Boolean).join(", "),
          String(countErrors(rounds)),
        ];
      })
    ),
  );
}

/** The ratios of rates as bars on a logarithmic axis, from a line at 1. */
export function chart(results: Result[]): string {
  const bars = results.flatMap((result) =>
    judge(result).filter(({ peer, target }) => peer && target.atLeast)
      .map((verdict) => ({ ...verdict, title: result.scenario.title }))
  );
  const x = (ratio: number) =>
    Math.round(580 + 70 * Math.log2(Math.max(0.25, Math.min(16, ratio))));
  const text = (left: number, top: number, anchor: string, content: string) =>
    `<text x="${left}" y="${top}" text-anchor="${anchor}">${
      content.replaceAll("&", "&amp;").replaceAll("<", "&lt;")
    }</text>`;
  const height = 70 + bars.length * 26;
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 1040 ${height}" font-family="sans-serif" font-size="13" fill="#1f2933">`,
    `<rect width="1040" height="${height}" fill="#fff"/>`,
    text(
      12,
      22,
      "start",
      "Tercel's rate as a multiple of the peer's.",
    ),
    ...[0.25, 0.5, 1, 2, 4, 8, 16].map((ratio) =>
      `<path d="M${x(ratio)} 52V${height - 10}" stroke="${
        ratio === 1 ? "#52606d" : "#e4e7eb"
      }"/>${text(x(ratio), 46, "middle", `${ratio}×`)}`
    ),
    ...bars.map(({ title, peer, reached }, row) => {
      const top = 60 + row * 26;
      const [from, to] = [x(1), x(reached)].sort((a, b) => a - b);
      const after = to + 8;
      return text(430, top + 13, "end", title) +
        `<rect x="${from}" y="${top}" width="${to - from}" height="17" fill="${
          reached >= 1 ? "#2b7bba" : "#d9822b"
        }"/>` +
        text(after, top + 13, "start", `${number(reached)}× ${peer}`);
    }),
    "</svg>\n",
  ].join("\n");
}
