# Redis and Valkey for the hub's suites, and Socket.IO for its benchmark.
debian redis-server
# Debian 12 has no Valkey. Without micromamba, its tests are skipped.
if command -v micromamba >/dev/null && [ ! -x "$TERCEL_TOOLS/valkey/bin/valkey-server" ]; then
  micromamba create -q -y -p "$TERCEL_TOOLS/valkey" -c conda-forge valkey-server=9.1.0
fi
npm_tools socket-io socket.io@4.8.4
