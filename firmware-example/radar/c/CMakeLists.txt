# The same radar in C. Build it for a Cortex-M4F with
#   cmake -S . -B build && cmake --build build
cmake_minimum_required(VERSION 3.19)
set(CMAKE_SYSTEM_NAME Generic)
set(CMAKE_C_COMPILER arm-none-eabi-gcc)
set(CMAKE_C_FLAGS_INIT "-mcpu=cortex-m4 -mthumb -mfloat-abi=hard -mfpu=fpv4-sp-d16")
set(CMAKE_TRY_COMPILE_TARGET_TYPE STATIC_LIBRARY)
project(radar C)

# `isac inspect radar.isac` prints the capacities.
set(ISAC_RUST_TARGET thumbv7em-none-eabihf CACHE STRING "")
set(ISAC_MAX_ELEMENTS 4 CACHE STRING "")
set(ISAC_MAX_SCATTERERS 1 CACHE STRING "")
set(ISAC_MAX_STREAMS 1 CACHE STRING "")
set(ISAC_MAX_TARGETS 16 CACHE STRING "")
set(ISAC_MAX_FFT 64 CACHE STRING "")
set(ISAC_PLAIN_CHIRPS 1 CACHE STRING "")
set(ISAC_REAL_SAMPLES 1 CACHE STRING "")
# In your copy, give the path of isac's `core` folder.
add_subdirectory(../../../core/c isac)

add_executable(radar main.c board.c)
target_compile_options(radar PRIVATE -std=c11 -Os -Wall -Wextra -Werror -ffreestanding -fdata-sections "-Wa,-I${CMAKE_CURRENT_SOURCE_DIR}/..")
target_link_options(radar PRIVATE -nostdlib "-T${CMAKE_CURRENT_SOURCE_DIR}/link.ld" -Wl,--gc-sections,-z,noexecstack)
target_link_libraries(radar PRIVATE isac::isac gcc)
