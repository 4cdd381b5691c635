/**
 * Runs the command on 127.0.0.1, in a temporary folder.
 *
 * @module
 */
import { dirname } from "node:path";
import { fileURLToPath } from "node:url";
import { Program } from "./program.ts";

const CLI = fileURLToPath(import.meta.resolve("../cli/mod.ts"));

/** The least that the command needs for workers, and leave to load Tercel. */
export const FEW_PERMISSIONS = [
  "--allow-net=127.0.0.1",
  `--allow-read=.,${dirname(dirname(CLI))}`,
  "--allow-run",
];

/** `runtime` is the command line up to the script. */
export function startCommand(
  args: string[],
  files: Record<string, string>,
  runtime: string[] = [
    Deno.execPath(),
    "run",
    "--no-prompt",
    ...FEW_PERMISSIONS,
  ],
  env?: Record<string, string>,
) {
  const cwd = Deno.makeTempDirSync();
  const write = (name: string, text: string) => {
    Deno.mkdirSync(dirname(`${cwd}/${name}`), { recursive: true });
    Deno.writeTextFileSync(`${cwd}/${name}`, text);
  };
  for (const [name, text] of Object.entries(files)) write(name, text);
  const program = new Program(runtime[0], [
    ...runtime.slice(1),
    ...[CLI, "--host", "127.0.0.1", "--port", "0", ...args],
  ], { cwd, env });
  return {
    program,
    write,
    url: async () => (await program.waitFor(/Listening on (\S+)\n/))[1],
    async [Symbol.asyncDispose]() {
      await program[Symbol.asyncDispose]();
      Deno.removeSync(cwd, { recursive: true });
    },
  };
}
