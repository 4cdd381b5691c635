import { nodePath, nodeUrl } from "../../_runtime/builtins.ts";
import { IS_DENO } from "../../_runtime/host.ts";
import { isGranted, runtimeFlags } from "../../_runtime/process.ts";
import { isSpecifier } from "../_application.ts";
import type { Settings } from "../_arguments.ts";
import { CONFIG_FLAG } from "../_config/adopt.ts";
import { findConfig } from "../_config/config_file.ts";

const NAMES = [
  "net",
  "read",
  "write",
  "env",
  "sys",
  "run",
  "ffi",
  "import",
] as const;

/** The flags for each worker's runtime. */
export function workerFlags(settings: Settings): string[] {
  const own = settings.workerFlags;
  if (!IS_DENO) return [...runtimeFlags()!, ...own];
  const config = own.some((flag) => CONFIG_FLAG.test(flag))
    ? undefined
    : findConfig(settings.module);
  return [
    "--unstable-net",
    "--no-prompt",
    ...config === undefined ? [] : [`--config=${config.path}`],
    ...permissionFlags(settings),
    ...own,
  ];
}

/**
 * Flags that give a worker this process's permissions, and never more. Deno
 * cannot list a permission that is limited to some hosts or paths, so of those
 * a worker gets what serving needs, and the rest by `--worker-flag`.
 */
function permissionFlags(settings: Settings): string[] {
  const { workerFlags, port, module, cert, key } = settings;
  if (
    workerFlags.some((flag) =>
      /^(-A|--allow-all|-P|--permission-set)(=|$)/.test(flag)
    )
  ) {
    return [];
  }
  const whole = NAMES.filter((name) => isGranted({ name }));
  // Some things, such as /proc, are open only to the flag for everything.
  const ownFlags = workerFlags.some((flag) => /^--allow-/.test(flag));
  if (whole.length === NAMES.length && !ownFlags) return ["--allow-all"];

  const host = settings.host.replace(/^[^[].*:.*|^:.*/, "[$&]");
  const paths = isSpecifier(module)
    ? ["."]
    : [".", nodePath().dirname(module), module];
  const scopes = {
    net: [host, `${host}:${port}`].filter((host) =>
      isGranted({ name: "net", host })
    ),
    read: [...paths, cert, key, ownFolder()].filter((path): path is string =>
      path !== undefined && isGranted({ name: "read", path })
    ),
  };
  return NAMES.flatMap((name) => {
    if (whole.includes(name)) return `--allow-${name}`;
    if (name !== "net" && name !== "read") return [];
    // In a flag's list, a comma is written twice.
    return scopes[name].map((scope) =>
      `--allow-${name}=${scope.replaceAll(",", ",,")}`
    );
  });
}

/** Where Tercel is, if it is local. An application reads it to import it. */
function ownFolder(): string | undefined {
  const url = new URL("../..", import.meta.url);
  return url.protocol === "file:" ? nodeUrl().fileURLToPath(url) : undefined;
}
