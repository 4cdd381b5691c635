/**
 * Packs the working tree with npm and installs it, as a user would.
 *
 * @module
 */
import { assertEquals } from "@std/assert";
import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import config from "../../deno.json" with { type: "json" };
import { type Outcome, run, tool, TOOLS } from "../tools.ts";

/** The repository. */
export const ROOT: string = dirname(dirname(import.meta.dirname!));

/** Runs a program that must succeed, with Node 24 as `node`. */
export async function succeed(
  cwd: string,
  name: string,
  ...args: string[]
): Promise<Outcome> {
  const PATH = `${dirname(Deno.realPathSync(tool("node24")))}:${
    Deno.env.get("PATH")
  }`;
  const program = name === "deno" ? Deno.execPath() : name;
  const env = { NO_COLOR: "1", PATH };
  const outcome = await run(program, args, { cwd, env, timeout: 300_000 });
  assertEquals(outcome.code, 0, outcome.stdout + outcome.stderr);
  return outcome;
}

/** The files that a commit of the working tree would hold. */
export async function workingFiles(): Promise<string[]> {
  const { stdout } = await run(
    "git",
    ["ls-files", "-co", "--exclude-standard"],
    { cwd: ROOT },
  );
  return stdout.trim().split("\n").filter((it) => existsSync(join(ROOT, it)));
}

/** Copies those files to a folder, so that a build leaves the checkout alone. */
export async function copyWorkingTree(folder: string): Promise<void> {
  for (const file of await workingFiles()) {
    Deno.mkdirSync(dirname(join(folder, file)), { recursive: true });
    Deno.copyFileSync(join(ROOT, file), join(folder, file));
  }
}

/** Runs `npm install` in a new project in this folder. */
export async function npmInstall(
  folder: string,
  ...what: string[]
): Promise<void> {
  Deno.mkdirSync(folder, { recursive: true });
  Deno.writeTextFileSync(`${folder}/package.json`, '{"type":"module"}');
  await succeed(folder, "npm", "install", "--no-audit", "--no-fund", ...what);
}

/** Runs `npm pack` on a copy in this folder, and gives the tarball's path. */
export async function pack(folder: string): Promise<string> {
  await copyWorkingTree(`${folder}/source`);
  const { stdout } = await succeed(`${folder}/source`, "npm", "pack", "--json");
  return `${folder}/source/${JSON.parse(stdout)[0].filename}`;
}

/**
 * Installs the tarball in this folder, where it finds the optional peers that
 * the tests import, and gives the folder of its JavaScript.
 */
export async function installPackage(folder: string): Promise<string> {
  await npmInstall(`${folder}/app`, await pack(folder));
  Deno.symlinkSync(
    `${TOOLS}/node-tests/node_modules`,
    `${folder}/node_modules`,
  );
  return `${folder}/app/node_modules/${config.name}/dist`;
}
