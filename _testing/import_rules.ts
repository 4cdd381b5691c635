/**
 * The rules on what library code may import.
 *
 * @module
 */

/** A module imports only from itself and from rows above its own. */
export const ROWS: readonly (readonly string[])[] = [
  ["_internal"],
  ["url", "task", "parser"],
  ["http", "endpoint"],
  ["http1", "http2"],
  ["server", "client"],
  ["websocket", "grpc", "middleware"],
  ["live"],
  ["mod.ts", "cli"],
];

/** One library file, by its path from the root. */
export interface SourceFile {
  readonly text: string;
  /** Paths from the root, or specifiers such as `node:tls`. */
  readonly imports: readonly string[];
  /** The part of `imports` that is loaded with the file. */
  readonly staticImports: readonly string[];
}

const SOCKETS =
  /\bDeno\.(?:listen|connect|startTls)\w*\(|["']node:(?:net|tls|dgram)["']/;

/** Says what is wrong with the imports of these files, if anything. */
export function findViolations(files: Map<string, SourceFile>): string[] {
  const violations: string[] = [];
  for (const [path, { text, imports }] of files) {
    const module = moduleOf(path);
    if (rowOf(path) === -1) violations.push(`${path} is in no row`);
    if (module !== "endpoint" && SOCKETS.test(withoutComments(text))) {
      violations.push(`${path} opens sockets, which only endpoint/ may`);
    }
    for (const target of imports) {
      if (target.includes(":") || moduleOf(target) === module) continue;
      if (rowOf(target) === -1 || rowOf(target) >= rowOf(path)) {
        violations.push(`${path} imports ${target}, which is in no row above`);
      }
    }
  }
  return [...violations, ...findCycles(files), ...findDependencies(files)];
}

function findCycles(files: Map<string, SourceFile>): string[] {
  const cycles: string[] = [];
  const done = new Set<string>();
  const visit = (path: string, trail: string[]): void => {
    if (trail.includes(path)) {
      const cycle = [...trail.slice(trail.indexOf(path)), path];
      cycles.push(`Import cycle: ${cycle.join(" -> ")}`);
    } else if (!done.has(path)) {
      for (const next of files.get(path)?.staticImports ?? []) {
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
