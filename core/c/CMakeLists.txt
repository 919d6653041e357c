# The target isac::isac. Use it with add_subdirectory; it needs Cargo and GNU binutils.
cmake_minimum_required(VERSION 3.19)
project(isac C)

set(ISAC_RUST_TARGET "" CACHE STRING "Rust's name of the target, such as thumbv7em-none-eabihf; empty for the host")
set(ISAC_MAX_ELEMENTS 32 CACHE STRING "The most elements, from 2 to 256")
set(ISAC_MAX_SCATTERERS 5 CACHE STRING "The most scatterers and angle parameters, from 1 to 16")
set(ISAC_MAX_STREAMS 6 CACHE STRING "The most streams and directions of interference, from 1 to 48")
set(ISAC_MAX_TARGETS 32 CACHE STRING "The most targets of a detector's frame, and tracks, from 1 to 256")
set(ISAC_MAX_FFT 4096 CACHE STRING "The most points of the library's own FFT, from 8 to 4096")
set(ISAC_PLAIN_CHIRPS 0 CACHE STRING "1 if detectors take only chirps, under plans that declare no errors of calibration")
set(ISAC_REAL_SAMPLES 0 CACHE STRING "1 if chirps have real samples, which halves a detector's cube")
set(ISAC_MAX_PLAN_BYTES "" CACHE STRING "The longest plan that the link takes; empty for any within the capacities")
set(ISAC_CARGO_BUILD "cargo;build;--locked;--target" CACHE STRING "The command that builds for the target after it")
mark_as_advanced(ISAC_CARGO_BUILD)

function(isac_require name least most)
  if(NOT ${name} MATCHES "^[0-9]+$" OR ${name} LESS least OR ${name} GREATER most)
    message(FATAL_ERROR "${name} is '${${name}}'; give a whole number from ${least} to ${most}")
  endif()
endfunction()
isac_require(ISAC_MAX_ELEMENTS 2 256)
isac_require(ISAC_MAX_SCATTERERS 1 16)
isac_require(ISAC_MAX_STREAMS 1 48)
isac_require(ISAC_MAX_TARGETS 1 256)
isac_require(ISAC_MAX_FFT 8 4096)
isac_require(ISAC_PLAIN_CHIRPS 0 1)
isac_require(ISAC_REAL_SAMPLES 0 1)

set(target "${ISAC_RUST_TARGET}")
if(NOT target AND CMAKE_CROSSCOMPILING)
  message(FATAL_ERROR "Set ISAC_RUST_TARGET: thumbv7em-none-eabihf for a Cortex-M4F or M7, thumbv7m-none-eabi for an M3")
elseif(NOT target)
  execute_process(COMMAND rustc --print host-tuple OUTPUT_VARIABLE target OUTPUT_STRIP_TRAILING_WHITESPACE
                  COMMAND_ERROR_IS_FATAL ANY)
endif()

# Upper bounds on the sizes. The library does not build if its state outgrows them.
set(n ${ISAC_MAX_ELEMENTS})
set(s ${ISAC_MAX_SCATTERERS})
set(r ${ISAC_MAX_STREAMS})
set(plan_bytes "${ISAC_MAX_PLAN_BYTES}")
if(NOT plan_bytes)
  math(EXPR plan_bytes "8 * ${n} * ${r} + 21 * ${n} + 8 * ${r} + 6 * ${s} * ${s} + 37 * ${s} + 144")
endif()
math(EXPR sensor_words
  "2 * ${n} * ${r} + ${r} * ${r} + 4 * ${n} + 5 * ${s} * ${s} + 8 * ${s} + 3 * ${r} + ${plan_bytes} / 8 + 148")
math(EXPR search_words "10 * ${s} * ${s} + 32 * ${s} + 160")
set(capacities ISAC_MAX_ELEMENTS=${n} ISAC_MAX_SCATTERERS=${s} ISAC_MAX_STREAMS=${r} ISAC_MAX_PLAN_BYTES=${plan_bytes}
    ISAC_MAX_TARGETS=${ISAC_MAX_TARGETS} ISAC_SENSOR_WORDS=${sensor_words} ISAC_SEARCH_WORDS=${search_words}
    ISAC_MAX_FFT=${ISAC_MAX_FFT} ISAC_PLAIN_CHIRPS=${ISAC_PLAIN_CHIRPS} ISAC_REAL_SAMPLES=${ISAC_REAL_SAMPLES})

# Cargo knows best what is out of date, so it always runs, and the archive is sealed again only if it changed.
set(built "${CMAKE_CURRENT_BINARY_DIR}/cargo/${target}/release/libisac.a")
set(sealed "${CMAKE_CURRENT_BINARY_DIR}/libisac.a")
add_custom_target(isac_cargo
  COMMAND "${CMAKE_COMMAND}" -E env ${capacities} ${ISAC_CARGO_BUILD} ${target} --release
          --manifest-path "${CMAKE_CURRENT_SOURCE_DIR}/Cargo.toml" --target-dir "${CMAKE_CURRENT_BINARY_DIR}/cargo"
  BYPRODUCTS "${built}" VERBATIM)
add_custom_command(OUTPUT "${sealed}"
  COMMAND "${CMAKE_COMMAND}" "-DIN=${built}" "-DOUT=${sealed}" "-DLD=${CMAKE_LINKER}" "-DOBJCOPY=${CMAKE_OBJCOPY}"
          "-DAR=${CMAKE_AR}" -P "${CMAKE_CURRENT_SOURCE_DIR}/seal.cmake"
  DEPENDS isac_cargo "${built}" VERBATIM)
add_custom_target(isac_sealed ALL DEPENDS "${sealed}")

add_library(isac INTERFACE)
add_library(isac::isac ALIAS isac)
add_dependencies(isac isac_sealed)
target_link_libraries(isac INTERFACE "${sealed}")
target_include_directories(isac INTERFACE include)
target_compile_definitions(isac INTERFACE ${capacities})
