#!/usr/bin/env bash
# usage: env.sh TOOL [ARGUMENT...]
# Runs python, ruff or another tool of the tests' Python environment, which it makes first if need be.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
venv=$here/../../target/python
mkdir -p "$venv"
(
  if command -v flock >/dev/null; then flock 9; fi
  cmp -s "$here/requirements.txt" "$venv/requirements.txt" && exit
  python3 -c 'import ensurepip' 2>/dev/null || "$here/../../firmware-example/packages.sh" ensurepip=python3-venv
  python3 -m venv "$venv"
  "$venv/bin/pip" install --quiet --requirement "$here/requirements.txt"
  cp "$here/requirements.txt" "$venv/"
) 9>"$venv/lock" >&2
tool=$1
shift
exec "$venv/bin/$tool" "$@"
