#!/usr/bin/env bash
# usage: cargo.sh build|clippy TARGET [ARGUMENT...]
# Runs cargo on the firmware for a bare-metal target, which it sets up first if need be: through
# rustup, or where that cannot download, with Debian's compiler in a private folder.
set -euo pipefail
cd "$(dirname "$0")"
action=$1 target=$2
shift 2
cross=${XDG_CACHE_HOME:-$HOME/.cache}/isac/cross
export DEFMT_LOG=${DEFMT_LOG:-info}
# Settings meant for the host's build do not suit this one.
unset RUSTFLAGS CARGO_ENCODED_RUSTFLAGS CARGO_TARGET_DIR RUSTC_WORKSPACE_WRAPPER

# The C library is a workspace of its own, but its first users built it from here.
if [[ " $* " =~ \ (-p|--package)[\ =]isac-c\  ]]; then
  export CARGO_TARGET_DIR=$PWD/target
  set -- --manifest-path ../core/c/Cargo.toml "$@"
fi

has_target() { [ -d "$1/lib/rustlib/$target/lib" ]; }

unpack_debian_compiler() {
  echo "rustup could not add $target; using Debian's compiler"
  if ! apt-cache show rustc-web >/dev/null 2>&1; then
    if [ "$(id -u)" = 0 ]; then apt-get update -qq; else sudo apt-get update -qq; fi
  fi
  local version std llvm host
  version=$(apt-cache show --no-all-versions rustc-web | sed -n 's/^Version: //p')
  std=libstd-rust-web-$(cut -d. -f1,2 <<<"$version")
  llvm=$(apt-cache depends "$std" | grep -o 'libllvm[0-9]*' | sed -n 1p)
  apt-get download -qq {rustc-web,rust-web-src,rust-web-clippy,libstd-rust-web-dev,"$std"}="$version" "$llvm"
  # LLVM's own dependencies, which a machine without clang lacks.
  apt-get download -qq libz3-4 libedit2 libxml2
  for package in *.deb; do dpkg -x "$package" . && rm "$package"; done
  host=$(rustc --print host-tuple)
  mkdir -p "usr/lib/rustlib/$host/bin"
  ln -sf "$(rustc --print sysroot)/lib/rustlib/$host/bin/rust-lld" "usr/lib/rustlib/$host/bin/"
  touch unpacked
}

build_core_library() {
  mkdir -p seed/src
  echo '#![no_std]' >seed/src/lib.rs
  printf '[package]\nname = "seed"\nedition = "2021"\n[workspace]\n' >seed/Cargo.toml
  RUSTC_BOOTSTRAP=1 RUSTFLAGS=-Cembed-bitcode=yes cargo build --manifest-path seed/Cargo.toml \
    --release --target "$target" -Zbuild-std=core -Zbuild-std-features=compiler-builtins-mem
  local out=usr/lib/rustlib/$target/lib
  mkdir -p "$out.partial"
  cp seed/target/"$target"/release/deps/lib{core,compiler_builtins}-*.rlib "$out.partial"
  mv "$out.partial" "$out"
}

# Tests run side by side; one sets up at a time.
exec 9<cargo.sh
if command -v flock >/dev/null; then flock 9; fi
cargo=cargo
if ! has_target "$(rustc --print sysroot)" && { has_target "$cross/usr" || ! rustup target add "$target" >&2; }; then
  if ! command -v apt-get >/dev/null; then
    echo "error: add the Rust target $target, as with: rustup target add $target" >&2
    exit 1
  fi
  mkdir -p "$cross"
  [ -e "$cross/unpacked" ] || (cd "$cross" && unpack_debian_compiler) >&2
  LD_LIBRARY_PATH=$cross/usr/lib/$(uname -m)-linux-gnu
  export LD_LIBRARY_PATH RUSTC=$cross/usr/bin/rustc
  has_target "$cross/usr" || (cd "$cross" && build_core_library) >&2
  [ "$action" != clippy ] || cargo=$cross/usr/bin/cargo-clippy
fi
exec "$cargo" "$action" --locked --target "$target" "$@" 9<&-
