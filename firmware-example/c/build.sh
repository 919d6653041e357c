#!/usr/bin/env bash
# Builds libisac.a for Cortex-M4F and links the C example against it. Prints the example's path.
set -euo pipefail
cd "$(dirname "$0")/.."
./packages.sh arm-none-eabi-gcc=gcc-arm-none-eabi cmake=cmake
target=thumbv7em-none-eabihf
out=target/$target/release
mkdir -p "$out"
./cargo.sh build $target --release --package isac-c --target-dir target/c
cmake -DIN=target/c/$target/release/libisac.a -DOUT="$out/libisac.a" \
  -DLD=arm-none-eabi-ld -DOBJCOPY=arm-none-eabi-objcopy -DAR=arm-none-eabi-ar -P ../core/c/seal.cmake
arm-none-eabi-gcc -std=c11 -O2 -Wall -Wextra -Werror -ffreestanding \
  -mcpu=cortex-m4 -mthumb -mfloat-abi=hard -mfpu=fpv4-sp-d16 \
  -Ic/include c/example/main.c c/example/board.c "$out/libisac.a" \
  -nostdlib -Tc/example/link.ld -Wl,--gc-sections,-z,noexecstack -lgcc -o "$out/c-example"
echo "$PWD/$out/c-example"
