cmake_minimum_required(VERSION 3.18...3.31)
project(jaxbound LANGUAGES CXX)

option(JAXBOUND_STRICT "Treat warnings as errors" OFF)
option(JAXBOUND_SANITIZE "Build with the address and undefined-behaviour sanitizers" OFF)

find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(nanobind CONFIG REQUIRED)
find_package(Threads REQUIRED)

if(JAXBOUND_SANITIZE)
  add_compile_options(-fsanitize=address,undefined -fno-sanitize-recover=all -O1)
  add_link_options(-fsanitize=address,undefined)
endif()

function(add_extension name)
  list(TRANSFORM ARGN PREPEND jaxbound/native/src/)
  nanobind_add_module(${name} NOMINSIZE NB_SUPPRESS_WARNINGS ${ARGN})
  target_compile_features(${name} PRIVATE cxx_std_17)
  target_compile_options(${name} PRIVATE -Wall -Wextra $<$<BOOL:${JAXBOUND_STRICT}>:-Werror>)
  target_link_libraries(${name} PRIVATE Threads::Threads)
  install(TARGETS ${name} LIBRARY DESTINATION jaxbound/native)
endfunction()

# A module for each instruction set. In a shared one, the linker could give all of them the widest copy of an inline
# function. The kernels only search, so they may fuse multiplications with additions.
function(add_kernels name)
  add_extension(_${name} kernels_module.cpp batch.cpp breakpoints.cpp model.cpp slices.cpp stepper.cpp team.cpp)
  target_compile_definitions(_${name} PRIVATE JAXBOUND_NAME=_${name})
  target_compile_options(_${name} PRIVATE -fno-fast-math -ffp-contract=fast ${ARGN})
endfunction()

add_extension(_base base_module.cpp lagrangian.cpp words.cpp)
# This one proves, so nothing may loosen its arithmetic, whatever flags the environment brings.
target_compile_options(_base PRIVATE -fno-fast-math -ffp-contract=off)

include(CheckCXXSymbolExists)
check_cxx_symbol_exists(__x86_64__ "" JAXBOUND_X86)
if(JAXBOUND_X86)
  add_kernels(sse2)
  add_kernels(avx2 -mavx2 -mfma)
  add_kernels(avx512 -mavx2 -mfma -mavx512f -mavx512dq)
else()
  add_kernels(portable)
endif()
