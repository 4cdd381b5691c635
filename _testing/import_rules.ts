/**
 * The rules on what library code may import.
 *
 * @module
 */
import { dirname } from "node:path";

/** A module imports only from itself and from rows above its own. */
export const ROWS: readonly (readonly string[])[] = [
  ["_runtime"],
  ["_internal"],
  ["task", "parser"],
  ["url"],
  ["http", "endpoint"],
  ["http1", "http2"],
  ["server", "client"],
  ["websocket", "grpc", "middleware"],
  ["pubsub", "register"],
  ["live"],
  ["mod.ts", "cli"],
];

/** One library file, by its path from the root. */
export interface SourceFile {
  readonly text: string;
  /** Paths from the root, or specifiers such as `node:tls`. Types count. */
  readonly imports: readonly string[];
}

const MAX_FILES = 25;
const SOCKETS =
  /\bDeno\.(?:listen|connect|startTls)\w*\(|["']node:(?:net|tls|dgram)["']/;
const RUNTIMES = /\b(?:Deno|Bun|process)\??\.[a-zA-Z]|\btypeof (?:Deno|Bun)\b/;

/** Says what is wrong with the imports of these files, if anything. */
export function findViolations(files: Map<string, SourceFile>): string[] {
  const violations: string[] = [];
  for (const [path, { text, imports }] of files) {
    const module = moduleOf(path);
    const code = withoutComments(text);
    if (rowOf(path) === -1) violations.push(`${path} is in no row`);
    if (module !== "_runtime") {
      if (module !== "endpoint" && SOCKETS.test(code)) {
        violations.push(`${path} opens sockets, which only endpoint/ may`);
      } else if (RUNTIMES.test(withoutStrings(code))) {
        violations.push(`${path} names a runtime, which only _runtime/ may`);
      }
    }
    for (const target of imports) {
      if (target.includes(":") || moduleOf(target) === module) continue;
      if (rowOf(target) === -1 || rowOf(target) >= rowOf(path)) {
        violations.push(`${path} imports ${target}, which is in no row above`);
      } else if (!target.startsWith("_") && target.includes("/_")) {
        violations.push(`${path} imports ${target}, which is private`);
      }
    }
  }
  return [
    ...violations,
    ...findCycles(files),
    ...findDependencies(files),
    ...findCrowds(files),
  ];
}

function findCrowds(files: Map<string, SourceFile>): string[] {
  const folders = Map.groupBy(files.keys(), (path) => dirname(path));
  return [...folders].filter(([, paths]) => paths.length > MAX_FILES)
    .map(([folder]) => `${folder}/ holds more than ${MAX_FILES} source files`);
}

function findCycles(files: Map<string, SourceFile>): string[] {
  const cycles: string[] = [];
  const done = new Set<string>();
  const visit = (path: string, trail: string[]): void => {
    if (trail.includes(path)) {
      const cycle = [...trail.slice(trail.indexOf(path)), path];
      cycles.push(`Import cycle: ${cycle.join(" -> ")}`);
    } else if (!done.has(path)) {
      for (const next of files.get(path)?.imports ?? []) {
        visit(next, [...trail, path]);
      }
      done.add(path);
    }
  };
  for (const path of files.keys()) visit(path, []);
  return cycles;
}

/** An import of the root by URL must need no import map and no package. */
function findDependencies(files: Map<string, SourceFile>): string[] {
  const reached = new Set(["mod.ts"]);
  for (const path of reached) {
    for (const next of files.get(path)?.imports ?? []) reached.add(next);
  }
  return [...reached]
    .filter((target) => target.includes(":") && !target.startsWith("node:"))
    .map((target) => `mod.ts reaches ${target}`);
}

function moduleOf(path: string): string {
  return path.split("/")[0];
}

function rowOf(path: string): number {
  return ROWS.findIndex((row) => row.includes(moduleOf(path)));
}

function withoutComments(text: string): string {
  return text.replace(/^\s*(?:\/\/|\/?\*).*$/gm, "");
}

/** Keeps what a template literal interpolates, which is code. */
function withoutStrings(code: string): string {
  return code.replace(
    /"(?:[^"\\\n]|\\.)*"|`(?:[^`\\]|\\.)*`/g,
    (text) => text.match(/\$\{[^}]*/g)?.join(" ") ?? "",
  );
}
