# The referee's weights are built in, as little-endian words.
set(weights ${CMAKE_CURRENT_SOURCE_DIR}/referee/weights.f32)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${weights})
file(READ ${weights} words HEX)
string(REGEX REPLACE "(..)(..)(..)(..)" "0x\\4\\3\\2\\1,\n" words "${words}")
file(CONFIGURE OUTPUT referee_weights.inc CONTENT "${words}")

add_library(kernels STATIC
  converter.cc decoder.cc kernels.cc stream.cc simd/dispatch.cc
  network/general.cc network/wide.cc
  acquire/lattice.cc acquire/window.cc
  model/bank.cc model/circle.cc model/process.cc
  track/beam.cc track/others.cc track/paths.cc track/phase.cc
  track/pieces.cc track/pursuit.cc track/search.cc track/survey.cc track/tracker.cc track/wide.cc
  align/align.cc align/hidden.cc align/lines.cc align/record.cc
  referee/blocks.cc referee/hindsight.cc referee/referee.cc)
target_include_directories(kernels PRIVATE ${CMAKE_CURRENT_BINARY_DIR})
add_library(msquid::kernels ALIAS kernels)
set_target_properties(kernels PROPERTIES OUTPUT_NAME msquid
  UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 10) # It builds in a third of the time.
target_compile_features(kernels PUBLIC cxx_std_17)
target_include_directories(kernels PUBLIC
  $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include> $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
# Otherwise each product of complex numbers tests for NaN, and each root for its sign.
target_compile_options(kernels PRIVATE $<$<CXX_COMPILER_ID:GNU>:-fcx-limited-range>
  -fno-math-errno -fno-trapping-math)
find_package(Threads REQUIRED)
target_link_libraries(kernels PRIVATE Threads::Threads)

# One source is compiled for each instruction set, and the CPU picks at run time.
# Without traps the compiler may vectorize comparisons; no result changes.
function(add_simd_level level)
  add_library(simd_${level} OBJECT simd/table.cc)
  target_compile_definitions(simd_${level} PRIVATE MSQUID_LEVEL=${level})
  target_compile_options(simd_${level} PRIVATE -fno-trapping-math -ffp-contract=fast ${ARGN})
  target_sources(kernels PRIVATE $<TARGET_OBJECTS:simd_${level}>)
endfunction()

add_simd_level(baseline)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "^(x86_64|AMD64|amd64)$")
  add_simd_level(avx2 -mavx2 -mfma)
  add_simd_level(avx512 -mavx2 -mfma -mavx512f -mavx512vl -mavx512dq -mavx512bw
                 -mprefer-vector-width=512)
  target_compile_definitions(kernels PRIVATE MSQUID_X86_LEVELS)
endif()

if(NOT SKBUILD)
  include(CMakePackageConfigHelpers)
  set(config_dir ${CMAKE_INSTALL_LIBDIR}/cmake/msquid)
  write_basic_package_version_file(msquidConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
  install(TARGETS kernels EXPORT msquidTargets)
  install(EXPORT msquidTargets NAMESPACE msquid:: DESTINATION ${config_dir})
  install(FILES ${PROJECT_SOURCE_DIR}/cmake/msquidConfig.cmake
                ${CMAKE_CURRENT_BINARY_DIR}/msquidConfigVersion.cmake DESTINATION ${config_dir})
  install(DIRECTORY ${PROJECT_SOURCE_DIR}/include/msquid TYPE INCLUDE)
endif()
