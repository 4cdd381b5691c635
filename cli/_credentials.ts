import { toError } from "../_internal/async.ts";
import { files } from "../_runtime/files.ts";
import type { Settings } from "./_arguments.ts";
import { report } from "./_report.ts";
import { onRenewSignal } from "./_signals.ts";

/** What the TLS files held when they were read. */
export interface Credentials {
  readonly cert: string;
  readonly key: string;
  readonly ca?: string;
  readonly passphrase?: string;
}

/** `undefined` unless the settings ask for TLS. */
export function readCredentials(settings: Settings): Credentials | undefined {
  const { cert, key, ca, passphraseFile } = settings;
  if (cert === undefined || key === undefined) return undefined;
  return {
    cert: readFile("--cert", cert),
    key: readFile("--key", key),
    ca: ca && readFile("--ca", ca),
    // The first line, as in OpenSSL and nginx.
    passphrase: passphraseFile === undefined
      ? settings.passphrase
      : readFile("--passphrase-file", passphraseFile).match(/[^\ufeff\r\n]+/)
        ?.[0],
  };
}

/**
 * Reads the files again on each SIGHUP. If that or `use` fails, it says why and
 * the server goes on as it was.
 */
export function renewOnSignal(
  settings: Settings,
  use: (credentials: Credentials) => void | Promise<void>,
): void {
  if (settings.cert === undefined) return;
  onRenewSignal(async () => {
    try {
      await use(readCredentials(settings)!);
      console.error(`Reloaded ${settings.cert}`);
    } catch (error) {
      report(`${toError(error).message}; the old certificate stays in use`);
    }
  });
}

function readFile(option: string, path: string): string {
  try {
    return files.readTextFileSync(path);
  } catch (error) {
    throw new Error(`Cannot read ${option} ${path}: ${toError(error).message}`);
  }
}
