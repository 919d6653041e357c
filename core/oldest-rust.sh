#!/usr/bin/env bash
# Checks the core and the C library against the oldest Rust that they state.
set -euo pipefail
cd "$(dirname "$0")"
oldest=$(sed -n 's/^rust-version = "\(.*\)"/\1/p' Cargo.toml)
if timeout 300 rustup toolchain install --profile minimal --no-self-update "$oldest" >/dev/null 2>&1; then
  cargo "+$oldest" check --locked --all-features --package isac-core
  cargo "+$oldest" check --locked --manifest-path c/Cargo.toml
  exit
fi
echo "warning: Rust $oldest cannot be downloaded here, so only library calls and dependencies are checked against it, not syntax" >&2
cargo clippy --locked --all-features --package isac-core -- -D clippy::incompatible_msrv
newest=$(cargo metadata --locked --format-version 1 --manifest-path c/Cargo.toml |
  grep -o '"rust_version":"[0-9]*\.[0-9]*' | cut -d'"' -f4 | sort -V | tail -1)
[ "$newest" = "$oldest" ] || { echo "error: a dependency needs Rust $newest" >&2; exit 1; }
