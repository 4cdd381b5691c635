/**
 * The signatures in the API listing. Each is a claim that programs rely on:
 *
 *     ./a Box<T>#open gives (p0: T) => void where <T>
 *     ./a BoxOptions#size takes number | undefined
 *
 * What `gives` must stay assignable to the listed type, and what `takes` must
 * still accept it. A claim that the code no longer states word for word is put
 * to the type checker, so a wider parameter passes and a narrower one fails.
 *
 * @module
 */
import { resolve } from "node:path";
import { pathToFileURL } from "node:url";
import {
  angled,
  type DocNode,
  functionText,
  generics,
  typeText,
} from "./api_types.ts";

const CLAIM =
  /^(\S+) (\w+)(<[\w, ]+>)?(?:([#.])(\S+))? (gives|takes) (.+?)(?: where (<.+>))?$/;

/** The types of a package that the API mentions and does not export. */
const FOREIGN =
  'import type { DescMessage, DescService } from "@bufbuild/protobuf";';

export function isClaim(line: string): boolean {
  return CLAIM.test(line);
}

/** The claims that one declaration makes, without the subpath. */
export function* claims(
  name: string,
  kind: string,
  def: DocNode,
): Generator<string> {
  if (kind === "function") return yield `${name} gives ${functionText(def)}`;
  if (kind === "variable") {
    return def.tsType && (yield `${name} gives ${typeText(def.tsType)}`);
  }
  const self = name + angled(def.typeParams?.map((it: DocNode) => it.name));
  const where = def.typeParams?.length ? ` where ${generics(def)}` : "";
  if (kind === "typeAlias") {
    return yield `${self} takes ${typeText(def.tsType)}${where}`;
  }
  const direction = /(?:Options|Init|Limits|Credentials)$/.test(name)
    ? "takes"
    : "gives";
  const claim = (member: DocNode, type: string) => {
    const key = member.computed ? `[${member.name}]` : member.name;
    const owner = member.isStatic ? `${name}.` : `${self}#`;
    type = type.replace(/\bthis\b(?!:)/g, self);
    // A list of names, such as the kinds of an event, may grow.
    const verb = /^"[^"]*"(?: \| "[^"]*")+$/.test(type) ? "takes" : direction;
    if (member.optional) type = `(${type}) | undefined`;
    return `${owner}${key} ${verb} ${type}${member.isStatic ? "" : where}`;
  };
  const open = (members: DocNode[] = []) =>
    members.filter(({ accessibility = "public" }) =>
      accessibility === "public"
    );
  for (const constructor of open(def.constructors)) {
    const { typeParams } = def;
    yield `${name} gives new ${
      functionText({ ...constructor, typeParams }, self)
    }`;
  }
  for (const property of open(def.properties)) {
    if (property.tsType) yield claim(property, typeText(property.tsType));
  }
  for (const method of open(def.methods)) {
    const signature = method.functionDef ?? method;
    if (method.kind === "setter") continue;
    yield claim(
      method,
      method.kind === "getter"
        ? typeText(signature.returnType)
        : functionText(signature),
    );
  }
}

/**
 * The claims that the type checker refutes. `names` has the exports of each
 * subpath, so that a claim can mention those of any.
 */
export async function refuted(
  lines: string[],
  exports: Record<string, string>,
  names: Map<string, string[]>,
): Promise<string[]> {
  if (lines.length === 0) return [];
  // In the project, so that its import map and compiler options apply.
  const folder = await Deno.makeTempDir({ dir: "_testing", prefix: "claims" });
  try {
    const files = lines.map((line, index) => {
      const file = `${folder}/claim${index}.ts`;
      Deno.writeTextFileSync(file, proof(line, exports, names));
      return file;
    });
    const { success, stderr } = await new Deno.Command(Deno.execPath(), {
      args: ["check", "--quiet", ...files],
      env: { NO_COLOR: "1" },
    }).output();
    if (success) return [];
    const report = new TextDecoder().decode(stderr);
    const failed = lines.filter((_, i) => report.includes(`/claim${i}.ts:`));
    if (failed.length === 0) throw new Error(`Cannot check the API: ${report}`);
    return failed;
  } finally {
    await Deno.remove(folder, { recursive: true });
  }
}

/** A module that type-checks only if the claim holds. */
function proof(
  line: string,
  exports: Record<string, string>,
  names: Map<string, string[]>,
): string {
  const [, subpath, name, args = "", mark, member, direction, type, where] =
    CLAIM.exec(line)!;
  const key = member?.startsWith("[")
    ? `[typeof ${member.slice(1, -1)}]`
    : `["${member}"]`;
  const subject = mark === "#"
    ? name + args + key
    : mark === "."
    ? `(typeof ${name})${key}`
    : direction === "takes"
    ? name + args
    : `typeof ${name}`;
  const imports = [...new Set(line.match(/\w+/g))].flatMap((word) => {
    const home = [subpath, ...names.keys()]
      .find((each) => names.get(each)?.includes(word));
    if (home === undefined || (word !== name && !/^[A-Z]/.test(word))) {
      return [];
    }
    if (new RegExp(`[<,] ?${word}(?: extends|[,>])`).test(where ?? "")) {
      return [];
    }
    const url = pathToFileURL(resolve(exports[home]));
    return `import type { ${word} } from "${url}";`;
  });
  if (subpath === "./grpc/protobuf") imports.push(FOREIGN);
  const [from, to] = direction === "gives" ? [subject, type] : [type, subject];
  return `${imports.join("\n")}
    export function holds${
    where ?? ""
  }(value: ${from}): ${to} { return value; }`;
}
