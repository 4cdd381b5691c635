# Node 24, on which the npm package is tested, and what the tests import there.
npm_tools node node@24.21.0
ln -sf "$TERCEL_TOOLS/node/node_modules/node/bin/node" "$TERCEL_TOOLS/bin/node24"

# The packages that deno.json pins for tests, and the adapters' optional peers.
npm_tools node-tests $(node -p '
  const { imports } = require(process.argv[1] + "/deno.json");
  const { peerDependencies } = require(process.argv[1] + "/package.json");
  const pins = Object.values(imports).filter((it) => it.startsWith("npm:"));
  const peers = Object.entries(peerDependencies).filter(([name]) => !imports[name]);
  [...pins.map((it) => it.slice(4)), ...peers.map((it) => it.join("@"))].join(" ")
' "$here/..")

# To type-check a Node project, and to run beside Tercel in the benchmarks.
npm_tools node-peers typescript@6.0.3 @types/node@24.19.5 \
  @hono/node-server@2.1.13 hono@5.0.3
