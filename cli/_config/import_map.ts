import { nodeUrl } from "../../_runtime/builtins.ts";
import { type ConfigFile, readConfig } from "./config_file.ts";

/** Keys with their URLs, the longest key first. */
type Table = readonly (readonly [key: string, url: string])[];

/** The `imports` and `scopes` of a config, by the HTML standard's rules. */
export class ImportMap {
  readonly imports: Table;
  readonly #scopes: readonly (readonly [prefix: string, table: Table])[];

  constructor(config: ConfigFile) {
    const { importMap } = config.json;
    const { json, url } = typeof importMap === "string" &&
        readConfig(nodeUrl().fileURLToPath(new URL(importMap, config.url))) ||
      config;
    this.imports = toTable(json.imports, url);
    this.#scopes = longestFirst(
      Object.entries(json.scopes ?? {}).map(([scope, imports]) =>
        [new URL(scope, url).href, toTable(imports, url)] as const
      ),
    );
  }

  /** Every URL that something is mapped to. */
  get targets(): string[] {
    return [this.imports, ...this.#scopes.map(([, table]) => table)]
      .flatMap((table) => table.map(([, url]) => url));
  }

  /** `undefined` if the map has no entry for it. */
  resolve(specifier: string, referrer: string): string | undefined {
    const name = normalize(specifier, referrer);
    const tables = this.#scopes.filter(([scope]) => covers(scope, referrer))
      .map(([, table]) => table);
    for (const table of [...tables, this.imports]) {
      for (const [key, url] of table) {
        // In a deno.json, the name of a package also maps its subpaths.
        const prefix = /^(?:npm|jsr):.*[^/]$/.test(url) ? `${key}/` : key;
        if (name === key || covers(prefix, name)) {
          return url + name.slice(key.length);
        }
      }
    }
  }
}

function toTable(imports: unknown, base: string): Table {
  return longestFirst(
    Object.entries(imports ?? {}).map(([key, target]) =>
      [normalize(key, base), normalize(String(target), base)] as const
    ),
  );
}

function longestFirst<T extends readonly [string, unknown]>(rows: T[]): T[] {
  return rows.sort(([a], [b]) => b.length - a.length);
}

/** A path becomes a URL. A bare name stays as it is. */
function normalize(specifier: string, base: string): string {
  const isPath = /^\.{0,2}\//.test(specifier);
  return isPath && URL.parse(specifier, base)?.href || specifier;
}

function covers(prefix: string, name: string): boolean {
  return name === prefix || prefix.endsWith("/") && name.startsWith(prefix);
}
