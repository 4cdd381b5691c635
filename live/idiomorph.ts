/**
 * The DOM morphing for live views, from npm. It is a subpath of its own so that
 * programs without live views download no package.
 *
 * @module
 */
// deno-lint-ignore no-import-prefix
import source from "npm:idiomorph@^0.8.0/dist/idiomorph.min.js" with {
  type: "text",
};

/** The source of idiomorph as a module, for `liveHandler` to serve. */
export const idiomorph: string = `${source}\nexport { Idiomorph };\n`;
