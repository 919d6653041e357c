#!/usr/bin/env bash
# Runs every test. The tests themselves install what they lack: QEMU, the cross compilers, NumPy.
set -euo pipefail
cd "$(dirname "$0")/.."
# Tests run side by side, where NumPy's own threads would only spin.
export OPENBLAS_NUM_THREADS=1
# Each test limits its waits for programs. This limits whatever else could hang.
cargo() { timeout --foreground --kill-after 10 3600 cargo "$@"; }
# Debug assertions are what check the core's clamped indices.
cargo test --locked --package isac-core "$@"
cargo test --locked --release --workspace "$@"
# With no filter, the line above has built the examples.
[ $# -eq 0 ] || exit 0
for example in host/examples/*.rs; do
  "${CARGO_TARGET_DIR:-target}/release/examples/$(basename "$example" .rs)"
done
host/python/tests/run.sh
