# Every npm package that the tests and suites import, into Deno's cache, so that
# no suite spends its time limit on a download.
deno=(deno)
command -v deno >/dev/null || deno=(npx --yes deno)
cd "$here/.."
mapfile -t adapters < <(grep -rlE --include='*.ts' --exclude-dir={_bench,_interop,_npm,_stress,_testing} \
  --exclude-dir=dist --exclude-dir=node_modules '"npm:' .)
for config in deno.json _interop/deno.json; do
  "${deno[@]}" install --quiet --config "$config"
  "${deno[@]}" install --quiet --config "$config" --entrypoint "${adapters[@]}"
done
