/**
 * The DOM morphing for live views, from npm. It is a subpath of its own so that
 * programs without live views download no package.
 *
 * @module
 */
// deno-lint-ignore-file no-import-prefix
import "npm:idiomorph@^0.8.0";
import { readPackageScript } from "../_runtime/package_script.ts";

const source = readPackageScript(
  import.meta.resolve("npm:idiomorph@^0.8.0/dist/idiomorph.min.js"),
);

/** The source of idiomorph as a module, for `liveHandler` to serve. */
export const idiomorph: string = `${source}\nexport { Idiomorph };\n`;
