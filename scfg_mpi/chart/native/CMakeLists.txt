cmake_minimum_required(VERSION 3.18...3.30)
project(scfg_mpi LANGUAGES CXX)

option(SCFG_SANITIZE "Build with AddressSanitizer and UBSan" OFF)
set(CMAKE_CXX_STANDARD 17)
find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(nanobind CONFIG REQUIRED)

# Each instruction set gets a module of its own. In one shared module the linker could keep the
# AVX-512 copy of an inline function for every caller.
function(add_kernel name source)
  nanobind_add_module(_${name} NOMINSIZE NB_DOMAIN scfg_${name} ${source})
  target_compile_definitions(_${name} PRIVATE MODULE=_${name})
  target_compile_options(_${name} PRIVATE -O3 -ffp-contract=fast -Wall -Wextra ${ARGN})
  if(SCFG_SANITIZE)
    target_compile_options(_${name} PRIVATE -O1 -g -fsanitize=address,undefined -fno-sanitize-recover=all)
    target_link_options(_${name} PRIVATE -fsanitize=address,undefined)
  endif()
  install(TARGETS _${name} LIBRARY DESTINATION scfg_mpi/chart/native)
endfunction()

# The modules _NAME_baseline, _NAME_avx2 and _NAME_avx512, of which `native.vector_module(NAME)` picks one.
function(add_vector_kernel name source)
  add_kernel(${name}_baseline ${source})
  if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
    add_kernel(${name}_avx2 ${source} -mavx2 -mfma)
    add_kernel(${name}_avx512 ${source} -mavx512f -mavx512dq -mavx512vl -mfma)
  endif()
endfunction()

add_kernel(sparse sparse_module.cpp)
add_kernel(sums sums_module.cpp)
add_vector_kernel(dense dense_module.cpp)
add_vector_kernel(fixed_trees fixed_trees_module.cpp)
add_vector_kernel(pairs pairs_module.cpp)
add_vector_kernel(factored factored/module.cpp)
