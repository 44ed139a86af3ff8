cmake_minimum_required(VERSION 3.18)
project(msquid_gr VERSION 0.1.0 LANGUAGES CXX)

option(MSQUID_PYTHON "Build the Python module and install the Companion blocks" ON)
option(MSQUID_WERROR "Treat compiler warnings as errors" OFF)
option(MSQUID_TESTS "Build the C++ tests" OFF)
set(MSQUID_SANITIZE OFF CACHE STRING
  "Build the C++ tests, with asserts and sanitizers: ON for memory, or thread")

if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
include(GNUInstallDirs)

add_compile_options(-Wall -Wextra -Wpedantic $<$<BOOL:${MSQUID_WERROR}>:-Werror>)
if(MSQUID_SANITIZE)
  set(sanitizers address,undefined,float-cast-overflow)
  if(MSQUID_SANITIZE STREQUAL thread)
    set(sanitizers thread)
  endif()
  add_compile_options(-fsanitize=${sanitizers} -fno-sanitize-recover=all -UNDEBUG)
  add_compile_definitions(_GLIBCXX_ASSERTIONS)
  add_link_options(-fsanitize=${sanitizers})
endif()

add_subdirectory(lib)
if(MSQUID_PYTHON)
  add_subdirectory(python)
endif()
if(MSQUID_TESTS OR MSQUID_SANITIZE)
  add_subdirectory(tests/cpp)
endif()

if(NOT SKBUILD)
  add_custom_target(uninstall
    COMMAND ${CMAKE_COMMAND} -DMANIFEST=${CMAKE_BINARY_DIR}/install_manifest.txt
            -P ${PROJECT_SOURCE_DIR}/cmake/uninstall.cmake)
endif()
