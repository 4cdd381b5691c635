npm_tools cache-tests http-cache-tests@0.4.5
npm_tools busboy busboy@1.6.0

pins="requests==2.32.5"
if [ "$(cat "$TERCEL_TOOLS/requests/pins" 2>/dev/null)" != "$pins" ]; then
  python3 -m pip install --quiet --upgrade --target "$TERCEL_TOOLS/requests" $pins
  echo "$pins" >"$TERCEL_TOOLS/requests/pins"
fi
