#!/usr/bin/env bash
# usage: install-package.sh FOLDER
# Builds the Python package's wheel into FOLDER, and installs it in FOLDER/site for PYTHONPATH.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
"$here/env.sh" maturin build --locked --release --features as-in-tests \
  --manifest-path "$here/../../host/python/Cargo.toml" --interpreter "$here/../../target/python/bin/python" --out "$1"
"$here/env.sh" pip install --quiet --disable-pip-version-check --no-deps --target "$1/site" "$1"/*.whl
