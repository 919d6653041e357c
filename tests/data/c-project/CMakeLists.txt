cmake_minimum_required(VERSION 3.19)
project(radar C)

add_subdirectory("${ISAC}/core/c" isac)

file(GLOB programs *.c)
foreach(program ${programs})
  get_filename_component(name "${program}" NAME_WE)
  add_executable(${name} "${program}")
  target_compile_options(${name} PRIVATE -Wall -Wextra -Werror)
  target_link_libraries(${name} PRIVATE isac::isac m)
endforeach()
