/**
 * Runs the `<name>_suite.ts` files of a folder with `deno test`.
 *
 * @module
 */

/** Runs the suites with these names, or all, and gives the exit code. */
export async function runSuites(
  folder: string,
  names: string[],
  { flags = [], env }: { flags?: string[]; env: Record<string, string> },
): Promise<number> {
  const files = names.length > 0
    ? names.map((name) => `${name}_suite.ts`)
    : Array.from(Deno.readDirSync(folder), (entry) => entry.name)
      .filter((name) => name.endsWith("_suite.ts")).sort();
  // Suites start outside programs, and nothing less lets a process read /proc.
  const args = ["test", "--no-check", "--allow-all", ...flags];
  const test = new Deno.Command(Deno.execPath(), {
    args: [...args, ...files.map((name) => `${folder}/${name}`)],
    env,
  }).spawn();
  return (await test.status).code;
}
