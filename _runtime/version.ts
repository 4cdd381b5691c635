/**
 * The oldest versions of the runtimes that the library works on.
 *
 * @module
 */

/**
 * Before 2.9, Deno's `node:tls` refuses good chains or hangs, and its `node:zlib`
 * cannot serve WebSocket compression. Node 24.2 brought `import.meta.main`.
 */
export const MINIMUM_VERSIONS = {
  Deno: "2.9.0",
  Node: "24.2.0",
  Bun: "1.5.0",
} as const;

/**
 * Passes a version that it cannot read, as some hosting services report.
 *
 * @throws {Error} If the version is older than the minimum.
 */
export function checkVersion(
  runtime: keyof typeof MINIMUM_VERSIONS,
  version: string,
): void {
  const minimum = MINIMUM_VERSIONS[runtime];
  if (rank(version) < rank(minimum)) {
    throw new Error(
      `Tercel needs ${runtime} ${minimum} or later, and this is ${runtime} ${version}`,
    );
  }
}

function rank(version: string): number {
  const [major, minor, patch] = version.split(".").map((it) => parseInt(it));
  return major * 1e6 + minor * 1e3 + patch;
}
