# The example for QEMU's mps2-an386, with room for the tutorial's plan and its raw frames. See ../build.sh.
cmake_minimum_required(VERSION 3.19)
project(example C)

set(ISAC_MAX_STREAMS 16 CACHE STRING "")
add_subdirectory(../../../core/c isac)

add_executable(c-example main.c board.c)
target_compile_definitions(c-example PRIVATE DETECTOR_BYTES=800000)
target_compile_options(c-example PRIVATE -std=c11 -O2 -Wall -Wextra -Werror -ffreestanding "-Wa,-I${CMAKE_CURRENT_SOURCE_DIR}/../..")
target_link_options(c-example PRIVATE -nostdlib "-T${CMAKE_CURRENT_SOURCE_DIR}/link.ld" -Wl,--gc-sections,-z,noexecstack)
target_link_libraries(c-example PRIVATE isac::isac gcc)
