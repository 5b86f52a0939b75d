cmake_minimum_required(VERSION 3.18...3.31)
project(jaxbound LANGUAGES CXX)

option(JAXBOUND_STRICT "Treat warnings as errors" OFF)
option(JAXBOUND_SANITIZE "Build with the address and undefined-behaviour sanitizers" OFF)
set(JAXBOUND_KERNELS "" CACHE STRING
    "The kernel modules to build, in order of preference and separated by commas (default: all for this architecture)")

find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(nanobind CONFIG REQUIRED)
find_package(Threads REQUIRED)

# This undoes any fast-math in CXXFLAGS. The start-up code that such flags link in is undone by interpreter.cpp.
add_compile_options(-fno-fast-math)

if(JAXBOUND_SANITIZE)
  add_compile_options(-fsanitize=address,undefined -fno-sanitize-recover=all -O1)
  add_link_options(-fsanitize=address,undefined)
endif()

include(CheckCXXSymbolExists)
check_cxx_symbol_exists(__x86_64__ "" JAXBOUND_X86)
if(JAXBOUND_KERNELS)
  string(REPLACE "," ";" kernels "${JAXBOUND_KERNELS}")
elseif(JAXBOUND_X86)
  set(kernels avx512 avx2 sse2)
else()
  set(kernels portable)
endif()

set(flags_avx512 -mavx2 -mfma -mavx512f -mavx512dq)
set(flags_avx2 -mavx2 -mfma)
# This module is for tests. It runs the eight-wide code of the AVX-512 module on a processor that has only AVX2.
set(flags_avx2x8 ${flags_avx2} -DJAXBOUND_WIDTH=8 -Wno-psabi)

function(add_extension name)
  set(sources interpreter.cpp ${ARGN})
  list(TRANSFORM sources PREPEND jaxbound/native/src/)
  # A domain of its own keeps our settings of nanobind from reaching other packages that use it.
  nanobind_add_module(${name} NOMINSIZE NB_SUPPRESS_WARNINGS NB_DOMAIN jaxbound ${sources})
  target_compile_features(${name} PRIVATE cxx_std_17)
  target_compile_options(${name} PRIVATE -Wall -Wextra $<$<BOOL:${JAXBOUND_STRICT}>:-Werror>)
  target_link_libraries(${name} PRIVATE Threads::Threads)
  install(TARGETS ${name} LIBRARY DESTINATION jaxbound/native)
endfunction()

add_extension(_base base_module.cpp lagrangian.cpp tiles.cpp words.cpp)
# This module proves bounds, and its error analysis needs every operation to be rounded separately.
target_compile_options(_base PRIVATE -ffp-contract=off)
list(JOIN kernels "\",\"" quoted)
set_source_files_properties(jaxbound/native/src/base_module.cpp
                            PROPERTIES COMPILE_DEFINITIONS "JAXBOUND_KERNELS=\"${quoted}\"")

# Each instruction set has its own module. In a shared one, the linker could give all of them the widest copy of an
# inline function. The kernels prove nothing, so they may fuse multiplications with additions.
foreach(name IN LISTS kernels)
  add_extension(_${name} kernels_module.cpp batch.cpp breakpoints.cpp model.cpp thread_pool.cpp
                iteration.cpp slices.cpp stepper.cpp watch.cpp working_set.cpp
                tableau_module.cpp lockstep.cpp refinement.cpp simplex.cpp tableau.cpp updates.cpp)
  target_compile_definitions(_${name} PRIVATE JAXBOUND_NAME=_${name})
  target_compile_options(_${name} PRIVATE -ffp-contract=fast ${flags_${name}})
endforeach()
