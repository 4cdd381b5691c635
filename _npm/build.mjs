/**
 * Builds the npm package into `dist/`: JavaScript and declarations, file for
 * file. npm runs it as `prepare`, for `npm pack` and for an install from git.
 * `--manifest` only brings `package.json` up to date.
 *
 * The compiler is installed in a temporary folder and is no `devDependency`, so
 * that `npm pack` works on a fresh clone and Deno finds nothing to install.
 *
 * @module
 */
import { execSync } from "node:child_process";
import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, sep } from "node:path";
import process from "node:process";
import { fileURLToPath } from "node:url";
import { expectedManifest, NPM_SPECIFIER, sourceFiles } from "./manifest.mjs";

const TOOLS = { "typescript": "6.0.3", "@types/node": "24.19.5" };

const COMPILER_OPTIONS = {
  // Old enough for an unsupported Node to get as far as the version check.
  target: "es2023",
  module: "nodenext",
  lib: ["esnext", "dom"],
  types: ["node"],
  strict: true,
  declaration: true,
  rewriteRelativeImportExtensions: true,
  // `deno task check` checks the types, and it knows Deno's.
  noCheck: true,
  rootDir: "source",
  outDir: "dist",
};

/** Web types that Deno and the DOM have as globals, and `@types/node` has not. */
const WEB_TYPES = [
  'BodyInit = NonNullable<RequestInit["body"]>',
  'HeadersInit = NonNullable<RequestInit["headers"]>',
  "RequestInfo = Request | string",
  'ReadableStreamReadResult<T> = Awaited<ReturnType<ReadableStreamDefaultReader<T>["read"]>>',
];

const root = fileURLToPath(new URL("..", import.meta.url));

function write(path, text, options) {
  fs.mkdirSync(dirname(path), { recursive: true });
  fs.writeFileSync(path, text, options);
}

function updateManifest() {
  const path = join(root, "package.json");
  const manifest = expectedManifest(root);
  const text = `${JSON.stringify(manifest, null, 2)}\n`;
  if (fs.readFileSync(path, "utf8") !== text) write(path, text);
  return manifest;
}

function compile(work) {
  // Standard output belongs to the npm that runs this, which may print JSON.
  const run = (command) => execSync(command, { cwd: work, stdio: [0, 2, 2] });
  write(
    join(work, "package.json"),
    JSON.stringify({ type: "module", dependencies: TOOLS }),
  );
  write(
    join(work, "tsconfig.json"),
    JSON.stringify({ compilerOptions: COMPILER_OPTIONS, include: ["source"] }),
  );
  // That npm's own flags, such as `--global`, reach this one by the environment.
  run(
    "npm install --prefix . --global=false --dry-run=false " +
      "--package-lock-only=false --prefer-offline --ignore-scripts " +
      "--no-audit --no-fund --loglevel=error",
  );
  for (const path of sourceFiles(root)) {
    const text = fs.readFileSync(join(root, path), "utf8");
    write(
      join(work, path.endsWith(".ts") ? "source" : "dist", path),
      text.replace(NPM_SPECIFIER, '"$1$3"'),
    );
  }
  run("node node_modules/typescript/bin/tsc");
}

/** Makes a declaration file check in a Node project, with or without DOM types. */
function finishDeclaration(text, path) {
  const imports = /((?:from |import ?\(?)"\.{1,2}\/[^"]+)\.ts"/g;
  const names = WEB_TYPES.map((it) => /\w+/.exec(it)[0])
    .filter((name) => new RegExp(`\\b${name}\\b`).test(text));
  const up = "../".repeat(path.split(sep).length - 1) || "./";
  return [
    '/// <reference lib="esnext.disposable" />\n',
    names.length > 0 ? `import type { ${names} } from "${up}_web.js";\n` : "",
    // An import for its effect alone brings no type that we use.
    text.replace(imports, '$1.js"').replace(/^import "[^"]+";$/gm, ""),
  ].join("");
}

function build({ bin }) {
  const work = fs.mkdtempSync(join(tmpdir(), "tercel-build-"));
  const dist = join(root, "dist");
  try {
    compile(work);
    fs.rmSync(dist, { recursive: true, force: true });
    fs.cpSync(join(work, "dist"), dist, { recursive: true });
  } finally {
    fs.rmSync(work, { recursive: true, force: true });
  }
  const edit = (path, change) =>
    write(path, change(fs.readFileSync(path, "utf8")));
  for (const path of fs.readdirSync(dist, { recursive: true })) {
    if (!path.endsWith(".d.ts")) continue;
    edit(join(dist, path), (text) => finishDeclaration(text, path));
  }
  const types = WEB_TYPES.map((it) => `export type ${it};\n`);
  write(join(dist, "_web.d.ts"), types.join(""));
  const command = join(root, bin.tercel);
  edit(command, (text) => `#!/usr/bin/env node\n${text}`);
  fs.chmodSync(command, 0o755);
}

const manifest = updateManifest();
if (!process.argv.includes("--manifest")) build(manifest);
