#!/usr/bin/env bash
# Installs the outside peers and conformance suites, outside the repository.
# It needs Debian, Go, Node and Python. Arguments name the parts of install/ to
# run; without any, all run. A part skips what is already there.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
export TERCEL_TOOLS=${TERCEL_TOOLS:-$HOME/.cache/tercel-tools}
mkdir -p "$TERCEL_TOOLS/bin"

# debian PACKAGE...
debian() {
  local missing=() sudo=
  for package in "$@"; do
    dpkg -s "$package" 2>/dev/null | grep -q '^Status: install ok' ||
      missing+=("$package")
  done
  [ ${#missing[@]} -gt 0 ] || return 0
  [ "$(id -u)" = 0 ] || sudo=sudo
  $sudo apt-get update -qq
  $sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq "${missing[@]}" >/dev/null
}

# go_tool PACKAGE MODULE@VERSION...
# Builds in a module of its own, so that an old tool's dependencies can be pinned.
go_tool() {
  local package=$1 name=${1##*/}
  shift
  local folder=$TERCEL_TOOLS/go/$name
  [ -x "$TERCEL_TOOLS/bin/$name" ] && [ "$(cat "$folder/pins" 2>/dev/null)" = "$*" ] && return 0
  rm -rf "$folder" && mkdir -p "$folder"
  (
    cd "$folder"
    go mod init tools 2>/dev/null
    go get "$@"
    go build -mod=mod -o "$TERCEL_TOOLS/bin/$name" "$package"
    echo "$*" >pins
  )
}

# npm_tools FOLDER PACKAGE@VERSION...
# Installs packages for programs that run on Node, in a folder of their own.
npm_tools() {
  local folder=$TERCEL_TOOLS/$1
  shift
  [ "$(cat "$folder/pins" 2>/dev/null)" = "$*" ] && return 0
  mkdir -p "$folder"
  npm install --silent --no-package-lock --prefix "$folder" "$@"
  echo "$*" >"$folder/pins"
}

if [ $# = 0 ]; then
  for part in "$here"/install/*.sh; do set -- "$@" "$(basename "$part" .sh)"; done
fi
for part in "$@"; do
  echo "Installing $part"
  (source "$here/install/$part.sh")
done
