pins="ws@8.23.4"
if [ "$(cat "$TERCEL_TOOLS/ws/pins" 2>/dev/null)" != "$pins" ]; then
  mkdir -p "$TERCEL_TOOLS/ws"
  npm install --silent --no-package-lock --prefix "$TERCEL_TOOLS/ws" $pins
  echo "$pins" >"$TERCEL_TOOLS/ws/pins"
fi

pins="websockets==17.4"
if [ "$(cat "$TERCEL_TOOLS/websockets/pins" 2>/dev/null)" != "$pins" ]; then
  python3 -m pip install --quiet --upgrade --target "$TERCEL_TOOLS/websockets" $pins
  echo "$pins" >"$TERCEL_TOOLS/websockets/pins"
fi

# Autobahn runs only on Python 2.7. A pyenv shim is on PATH even when it cannot run.
python2=
for candidate in "${PYENV_ROOT:-$HOME/.pyenv}"/versions/2.7*/bin/python python2.7 python2; do
  if "$candidate" -m pip --version >/dev/null 2>&1; then
    python2=$("$candidate" -c 'import sys; print(sys.executable)')
    break
  fi
done
if [ -z "$python2" ]; then
  echo "Cannot install Autobahn: it needs Python 2.7 with pip (pyenv install 2.7.18)" >&2
  exit 1
fi
ln -sf "$python2" "$TERCEL_TOOLS/bin/python2.7"

pins="autobahntestsuite==25.10.1 autobahn==0.10.9 Twisted==19.10.0 txaio==2.1.0
  incremental==16.10.1 cryptography==3.3.2 pyOpenSSL==19.1.0 wsaccel==0.6.6 ujson==2.0.3"
if [ "$(cat "$TERCEL_TOOLS/autobahn/pins" 2>/dev/null)" != "$pins" ]; then
  rm -rf "$TERCEL_TOOLS/autobahn"
  PYTHONWARNINGS=ignore:DEPRECATION "$python2" -m pip install --quiet \
    --disable-pip-version-check --target "$TERCEL_TOOLS/autobahn" $pins
  echo "$pins" >"$TERCEL_TOOLS/autobahn/pins"
fi
