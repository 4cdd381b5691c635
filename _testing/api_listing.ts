/**
 * The public API as lines of text, and their comparison with `api.txt`. A line
 * is a subpath and a name: `./client Client#fetch`. Lines with signatures are
 * explained in `api_signatures.ts`.
 *
 * @module
 */
import { resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { claims, isClaim, refuted } from "./api_signatures.ts";

/** The parts of `deno doc --json` that are read here. */
interface DocSymbol {
  name: string;
  declarations: Declaration[];
}

interface Place {
  filename: string;
  line: number;
  col: number;
}

interface Declaration {
  kind: string;
  declarationKind: string;
  location: Place;
  def?: { target?: Place; elements?: DocSymbol[]; hasBody?: boolean };
}

interface Member {
  name: string;
  isStatic?: boolean;
  accessibility?: string;
}

const MEMBERS = ["constructors", "methods", "properties"];
const PARAMETERS = "params";

/** The names inside a definition, those of inline object types included. */
function* members(node: unknown, path: string, mark = "#"): Generator<string> {
  if (typeof node !== "object" || node === null) return;
  for (const [key, value] of Object.entries(node)) {
    if (MEMBERS.includes(key)) {
      for (const member of value as Member[]) {
        if (member.accessibility === "private") continue;
        const name = `${path}${member.isStatic ? "." : mark}${member.name}`;
        yield name;
        yield* members(member, name, ".");
      }
    } else if (key === PARAMETERS) {
      for (const [index, parameter] of (value as unknown[]).entries()) {
        yield* members(parameter, `${path}(${index})`, ".");
      }
    } else if (key === "extends") {
      for (const base of [value].flat()) {
        yield `${path} extends ${base.value?.typeName ?? base.repr ?? base}`;
      }
    } else if (key === "string") {
      yield `${path} ${JSON.stringify(value)}`;
    } else if (key !== "jsDoc") {
      yield* members(value, path, mark);
    }
  }
}

/** Lists what these subpaths export, sorted. */
export async function listApi(
  exports: Record<string, string>,
): Promise<string[]> {
  const { success, stdout } = await new Deno.Command(Deno.execPath(), {
    args: ["doc", "--json", "--quiet", ...Object.values(exports)],
    stderr: "inherit",
  }).output();
  if (!success) throw new Error("Cannot list the API: deno doc failed");
  const nodes: Record<string, { symbols: DocSymbol[] }> =
    JSON.parse(new TextDecoder().decode(stdout)).nodes;

  // A declaration is given once, and its other exports refer to its place.
  const key = ({ filename, line, col }: Place) => `${filename}:${line}:${col}`;
  const declared = new Map<string, Declaration>();
  const collect = (symbols: DocSymbol[]) => {
    for (const each of symbols.flatMap((symbol) => symbol.declarations)) {
      if (each.kind !== "reference") declared.set(key(each.location), each);
      collect(each.def?.elements ?? []);
    }
  };
  for (const { symbols } of Object.values(nodes)) collect(symbols);

  const lines = new Set<string>();
  const add = (symbols: DocSymbol[], prefix: string, deep: boolean) => {
    for (const { name, declarations } of symbols) {
      const exported = declarations
        .filter(({ declarationKind }) => declarationKind === "export")
        .map((it) => it.def?.target ? declared.get(key(it.def.target)) : it);
      for (const [index, each] of exported.entries()) {
        lines.add(prefix + name);
        const { kind = "", def } = each ?? {};
        if (def?.elements) add(def.elements, `${prefix}${name}.`, false);
        if (def === undefined || def.elements || !deep) continue;
        for (const line of members(def, prefix + name)) lines.add(line);
        // The implementation of overloads is not part of the API.
        if (kind === "function" && def.hasBody && index > 0) continue;
        for (const line of claims(name, kind, def)) lines.add(prefix + line);
      }
    }
  };
  for (const [subpath, file] of Object.entries(exports)) {
    const { symbols } = nodes[pathToFileURL(resolve(file)).href];
    // The root only repeats the modules, under which the members are listed.
    add(symbols, `${subpath} `, subpath !== ".");
  }
  return [...lines].sort();
}

/**
 * The differences between the code and a listing. With `add`, new entries are
 * written to the listing and are no difference. None is ever taken out.
 */
export async function checkApi(
  exports: Record<string, string>,
  file: string,
  { add = false } = {},
): Promise<string[]> {
  const actual = new Set(await listApi(exports));
  const listed = new Set(Deno.readTextFileSync(file).match(/.+/g));
  const gone = [...listed.difference(actual)];
  const names = new Map<string, string[]>();
  for (const line of actual) {
    const [, subpath, name] = /^(\S+) (\w+)$/.exec(line) ?? [];
    if (name) names.set(subpath, [...names.get(subpath) ?? [], name]);
  }
  const removed = [
    ...gone.filter((line) => !isClaim(line))
      .map((line) => `Removed from the API: ${line}`),
    ...(await refuted(gone.filter(isClaim), exports, names))
      .map((line) => `No longer true of the API: ${line}`),
  ];
  if (add) {
    const lines = [...listed.union(actual)].sort();
    Deno.writeTextFileSync(file, `${lines.join("\n")}\n`);
    return removed;
  }
  const added = [...actual.difference(listed)]
    .map((line) => `Not listed (deno task check api --add): ${line}`);
  return [...removed, ...added];
}
