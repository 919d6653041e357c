#!/usr/bin/env bash
# usage: env.sh python|ruff|mypy [ARGUMENT...]
# Runs a tool of the tests' Python environment, which it makes first if need be.
# With ISAC_BENCHMARK set, the environment also gets CVXPY.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
venv=$here/../../target/python
mkdir -p "$venv"
(
  if command -v flock >/dev/null; then flock 9; fi
  for list in requirements.txt ${ISAC_BENCHMARK:+requirements-benchmark.txt}; do
    cmp -s "$here/$list" "$venv/$list" && continue
    python3 -c 'import ensurepip' 2>/dev/null || "$here/../../firmware-example/packages.sh" ensurepip=python3-venv
    python3 -m venv "$venv"
    "$venv/bin/pip" install --quiet --requirement "$here/$list"
    cp "$here/$list" "$venv/"
  done
) 9>"$venv/lock" >&2
tool=$1
shift
exec "$venv/bin/$tool" "$@"
