cmake_minimum_required(VERSION 3.18...3.30)
project(scfg_mpi LANGUAGES CXX)

option(SCFG_SANITIZE "Build with AddressSanitizer and UBSan" OFF)
set(SCFG_INSTRUCTION_SETS "baseline,avx2,avx512" CACHE STRING "Which builds of each vector kernel to make on x86-64")
set(SCFG_OPTIMIZE "-O3" CACHE STRING "The compiler's level of optimisation")
set(CMAKE_CXX_STANDARD 17)
find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(nanobind CONFIG REQUIRED)

# The compiler is asked, since systems have many names for x86-64, and a build may be for another machine.
include(CheckCXXSymbolExists)
check_cxx_symbol_exists(__x86_64__ cstddef SCFG_X86_64)
if(SCFG_X86_64)
  string(REPLACE "," ";" instruction_sets "${SCFG_INSTRUCTION_SETS}")
else()
  set(instruction_sets baseline)
endif()
set(flags_avx2 -mavx2 -mfma)
set(flags_avx512 -mavx512f -mavx512dq -mavx512vl -mfma)

# Each instruction set gets a module of its own. In one shared module the linker could keep the
# AVX-512 copy of an inline function for every caller.
function(add_kernel name source)
  nanobind_add_module(_${name} NOMINSIZE NB_DOMAIN scfg_${name} ${source})
  target_compile_definitions(_${name} PRIVATE MODULE=_${name})
  target_compile_options(_${name} PRIVATE ${SCFG_OPTIMIZE} -ffp-contract=fast -Wall -Wextra ${ARGN})
  if(SCFG_SANITIZE)
    target_compile_options(_${name} PRIVATE -O1 -g -fsanitize=address,undefined -fno-sanitize-recover=all)
    target_link_options(_${name} PRIVATE -fsanitize=address,undefined)
  endif()
  install(TARGETS _${name} LIBRARY DESTINATION scfg_mpi/chart/native)
endfunction()

# The modules _NAME_baseline, _NAME_avx2 and _NAME_avx512, of which `native.vector_module(NAME)` picks one.
function(add_vector_kernel name source)
  foreach(set IN LISTS instruction_sets)
    add_kernel(${name}_${set} ${source} ${flags_${set}})
  endforeach()
endfunction()

add_kernel(sparse sparse_module.cpp)
add_kernel(sums sums_module.cpp)
add_vector_kernel(dense dense_module.cpp)
add_vector_kernel(fixed_trees fixed_trees_module.cpp)
add_vector_kernel(pairs pairs_module.cpp)
add_vector_kernel(factored factored/module.cpp)
add_vector_kernel(forest forest_module.cpp)
