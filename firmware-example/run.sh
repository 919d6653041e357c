#!/usr/bin/env bash
# Builds the firmware and runs it under QEMU, setting up whatever is missing. See --help.
set -euo pipefail
cd "$(dirname "$0")/.."
exec cargo run --release --locked --package isac-tests --bin run-firmware -- "$@"
