/** The variable that names the folder in which tests may use Unix sockets. */
export const SOCKET_FOLDER = "TERCEL_SOCKET_FOLDER";

/** The paths that `run.ts` grants. */
export function socketPaths(folder: string): string[] {
  return Array.from({ length: 100 }, (_, slot) => `${folder}/${slot}.sock`);
}

/** A path for a Unix socket that no other test has, and that tests may use. */
export function socketPath(): string {
  const folder = Deno.env.get(SOCKET_FOLDER) ?? Deno.makeTempDirSync();
  for (const path of socketPaths(folder)) {
    try {
      // Test files run side by side, and only one can make this folder.
      Deno.mkdirSync(`${path}.claim`);
      return path;
    } catch (error) {
      if ((error as { code?: string }).code !== "EEXIST") throw error;
    }
  }
  throw new Error("Cannot name a socket: all granted paths are in use");
}
