find_package(Threads REQUIRED)

add_library(kernels STATIC
  apart.cc converter.cc decoder.cc frame.cc kernels.cc orbit.cc plan.cc proposals.cc propose.cc
  search.cc stream.cc survey.cc tape.cc
  network/general.cc network/planes.cc network/wide.cc
  acquire/finder.cc acquire/lattice.cc acquire/radius.cc acquire/window.cc
  check/check.cc check/clock.cc check/envelope.cc check/hearing.cc check/threshold.cc
  check/witness.cc
  model/bank.cc model/catalogue.cc model/circle.cc model/process.cc
  resolve/anchor.cc resolve/baseline.cc resolve/centring.cc resolve/drift.cc resolve/dwell.cc
  resolve/estimate.cc resolve/lull.cc resolve/outline.cc resolve/scene.cc
  resolve/ghosts.cc resolve/jump.cc resolve/near_ghost.cc resolve/offset.cc resolve/record.cc
  resolve/rest.cc resolve/ring_step.cc resolve/step.cc resolve/stray.cc resolve/suspect.cc
  revise.cc seams.cc settle.cc revise/excursion.cc revise/pieces.cc revise/steady.cc
  simd/dispatch.cc track/beam.cc track/lane.cc track/paths.cc track/phase.cc track/polish.cc
  track/ramp.cc track/tracker.cc track/walk.cc)
add_library(msquid::kernels ALIAS kernels)
set_target_properties(kernels PROPERTIES OUTPUT_NAME msquid
  UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 14) # It builds in a third of the time.
target_compile_features(kernels PUBLIC cxx_std_17)
target_include_directories(kernels PUBLIC
  $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include> $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
# Otherwise each product of complex numbers tests for NaN, and each root for its sign.
target_compile_options(kernels PRIVATE $<$<CXX_COMPILER_ID:GNU>:-fcx-limited-range>
  -fno-math-errno -fno-trapping-math)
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
