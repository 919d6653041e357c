#!/usr/bin/env bash
# Builds the wheel, and tests the package as installed from it. Arguments go to pytest.
set -euo pipefail
cd "$(dirname "$0")"
root=$(cd ../../.. && pwd)
CARGO_TARGET_DIR=$(cd "$root" && realpath -m "${CARGO_TARGET_DIR:-target}")
export CARGO_TARGET_DIR
# The tests of the device need the emulator's runner. These are the flags that tests/run.sh has built it with.
cargo build --locked --release --manifest-path "$root/Cargo.toml" --workspace --bins --examples
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
"$root/tests/python/install-package.sh" "$scratch"
wheels=("$scratch"/*.whl)
ISAC_WHEEL=${wheels[0]} PYTHONPATH=$scratch/site:$root/tests/python \
  "$root/tests/python/env.sh" pytest -p no:cacheprovider "$@"
