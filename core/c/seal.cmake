# Turns Cargo's archive IN into the archive OUT, which exports isac_* and nothing else.
#
# Rust's archive also defines memcpy, sinf and their like, and a linker would take those in place of the
# application's. Linked into one object, the library keeps its own copies to itself.
#
# usage: cmake -DIN=.. -DOUT=.. -DLD=.. -DOBJCOPY=.. -DAR=.. -P seal.cmake
file(STRINGS "${CMAKE_CURRENT_LIST_DIR}/include/isac.h" declarations REGEX "^IsacCode isac_")
string(REGEX MATCHALL "isac_[a-z_]+" names "${declarations}")
list(TRANSFORM names PREPEND "--undefined=")
execute_process(COMMAND "${LD}" -r --gc-sections --unique ${names} "${IN}" -o "${OUT}.o" COMMAND_ERROR_IS_FATAL ANY)
execute_process(
  COMMAND "${OBJCOPY}" --wildcard --keep-global-symbol=isac_* --strip-unneeded --remove-section=.llvm* "${OUT}.o"
  COMMAND_ERROR_IS_FATAL ANY)
file(REMOVE "${OUT}")
execute_process(COMMAND "${AR}" rcs "${OUT}" "${OUT}.o" COMMAND_ERROR_IS_FATAL ANY)
