#!/usr/bin/env bash
# Builds libisac.a for Cortex-M4F and links the C example against it. Prints the example's path.
set -euo pipefail
cd "$(dirname "$0")/.."
./packages.sh arm-none-eabi-gcc=gcc-arm-none-eabi
./cargo.sh build thumbv7em-none-eabihf --release --package isac-c
out=target/thumbv7em-none-eabihf/release
arm-none-eabi-gcc -std=c11 -O2 -Wall -Wextra -Werror -ffreestanding \
  -mcpu=cortex-m4 -mthumb -mfloat-abi=hard -mfpu=fpv4-sp-d16 \
  -Ic/include c/example/main.c c/example/board.c "$out/libisac.a" \
  -nostdlib -Tc/example/link.ld -Wl,--gc-sections,-z,noexecstack -lgcc -o "$out/c-example"
echo "$PWD/$out/c-example"
