#!/usr/bin/env bash
# Builds libisac.a for Cortex-M4F with the header's capacities, and the C example with its own. Prints the example's
# path. Arguments go to the example's CMake, such as the capacities that `isac inspect` prints.
set -euo pipefail
cd "$(dirname "$0")/.."
./packages.sh arm-none-eabi-gcc=gcc-arm-none-eabi cmake=cmake make=make
target=thumbv7em-none-eabihf
out=target/$target/release
mkdir -p "$out"
./cargo.sh build $target --release --package isac-c --target-dir target/c
cmake -DIN=target/c/$target/release/libisac.a -DOUT="$out/libisac.a" \
  -DLD=arm-none-eabi-ld -DOBJCOPY=arm-none-eabi-objcopy -DAR=arm-none-eabi-ar -P ../core/c/seal.cmake
cmake -S c/example -B target/c-example -DCMAKE_SYSTEM_NAME=Generic -DCMAKE_C_COMPILER=arm-none-eabi-gcc \
  -DCMAKE_TRY_COMPILE_TARGET_TYPE=STATIC_LIBRARY -DISAC_RUST_TARGET=$target "-DISAC_CARGO_BUILD=$PWD/cargo.sh;build" \
  "-DCMAKE_C_FLAGS=-mcpu=cortex-m4 -mthumb -mfloat-abi=hard -mfpu=fpv4-sp-d16" "$@" >&2
cmake --build target/c-example >&2
cp target/c-example/c-example "$out"
echo "$PWD/$out/c-example"
