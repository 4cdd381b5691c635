# A contender in the benchmarks.
if [ "$("$TERCEL_TOOLS/bin/bun" --version 2>/dev/null)" != 1.5.0 ]; then
  mkdir -p "$TERCEL_TOOLS/bun"
  npm install --silent --no-package-lock --prefix "$TERCEL_TOOLS/bun" bun@1.5.0
  ln -sf "$TERCEL_TOOLS/bun/node_modules/.bin/bun" "$TERCEL_TOOLS/bin/bun"
fi
