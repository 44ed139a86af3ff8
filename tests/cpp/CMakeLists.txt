add_executable(stress stress.cc)
target_link_libraries(stress PRIVATE msquid::kernels)

add_executable(parts parts.cc
  test_acquire.cc test_align.cc test_model.cc test_phase.cc test_simd.cc test_track.cc)
target_include_directories(parts PRIVATE ${PROJECT_SOURCE_DIR}/lib)
target_link_libraries(parts PRIVATE msquid::kernels)
set_target_properties(parts PROPERTIES UNITY_BUILD ON)
