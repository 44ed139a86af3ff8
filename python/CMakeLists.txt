# The first python3 on PATH is often not the one that GNU Radio was built for.
if(NOT SKBUILD AND NOT Python_EXECUTABLE)
  string(REPLACE ":" ";" folders "$ENV{PATH}:/usr/bin")
  foreach(folder IN LISTS folders)
    execute_process(COMMAND ${folder}/python3 -c "import gnuradio.gr"
      RESULT_VARIABLE failed OUTPUT_QUIET ERROR_QUIET)
    if(NOT failed)
      set(Python_EXECUTABLE ${folder}/python3 CACHE FILEPATH "The interpreter to build for")
      break()
    endif()
  endforeach()
endif()
find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)

execute_process(COMMAND ${Python_EXECUTABLE} -m pybind11 --cmakedir
  OUTPUT_VARIABLE pybind11_hint OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
find_package(pybind11 2.9 CONFIG HINTS ${pybind11_hint})
if(NOT pybind11_FOUND)
  message(FATAL_ERROR "pybind11 is missing: install Debian's pybind11-dev, or pybind11 with pip")
endif()
pybind11_add_module(_kernels NO_EXTRAS msquid_gr/bindings/module.cc)
target_include_directories(_kernels PRIVATE ${PROJECT_SOURCE_DIR}/lib)
target_link_libraries(_kernels PRIVATE msquid::kernels)

if(SKBUILD)
  set(python_dir .)
  set(data_dir ${SKBUILD_DATA_DIR}/share)
  set(script_dir ${SKBUILD_SCRIPTS_DIR})
  set(demo_interpreter python) # The installer of a wheel puts its own interpreter here.
else()
  execute_process(COMMAND ${Python_EXECUTABLE} ${PROJECT_SOURCE_DIR}/cmake/python_dir.py
                          ${CMAKE_INSTALL_PREFIX}
    OUTPUT_VARIABLE python_dir OUTPUT_STRIP_TRAILING_WHITESPACE)
  if(GR_PYTHON_DIR)
    set(python_dir ${GR_PYTHON_DIR})
  endif()
  set(data_dir ${CMAKE_INSTALL_DATADIR})
  set(script_dir ${CMAKE_INSTALL_BINDIR})
  set(demo_interpreter ${Python_EXECUTABLE})
  get_filename_component(full_python_dir ${python_dir} ABSOLUTE BASE_DIR ${CMAKE_INSTALL_PREFIX})
  file(RELATIVE_PATH python_dir_from_bin ${CMAKE_INSTALL_FULL_BINDIR} ${full_python_dir})
  configure_file(${PROJECT_SOURCE_DIR}/cmake/msquid.in msquid @ONLY)
  install(PROGRAMS ${CMAKE_CURRENT_BINARY_DIR}/msquid DESTINATION ${script_dir})
endif()

install(TARGETS _kernels DESTINATION ${python_dir}/msquid_gr)
install(DIRECTORY msquid_gr gnuradio DESTINATION ${python_dir} FILES_MATCHING
  PATTERN *.py PATTERN *.pyi PATTERN *.onnx PATTERN py.typed PATTERN __pycache__ EXCLUDE PATTERN bindings EXCLUDE)
install(DIRECTORY ${PROJECT_SOURCE_DIR}/grc/ DESTINATION ${data_dir}/gnuradio/grc/blocks)
install(DIRECTORY ${PROJECT_SOURCE_DIR}/examples/ DESTINATION ${data_dir}/gnuradio/examples/msquid_gr
  FILES_MATCHING PATTERN *.grc PATTERN __pycache__ EXCLUDE)
install(FILES ${PROJECT_SOURCE_DIR}/apps/weak_strong_demo.py
  DESTINATION ${data_dir}/gnuradio/examples/msquid_gr)
install(FILES ${PROJECT_SOURCE_DIR}/MANIFEST.yml DESTINATION ${data_dir}/gnuradio/manifests/msquid_gr)

set(demo ${PROJECT_SOURCE_DIR}/apps/weak_strong_demo.py)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${demo})
file(READ ${demo} demo_text)
string(REPLACE "#!/usr/bin/env python3" "#!${demo_interpreter}" demo_text "${demo_text}")
file(WRITE ${CMAKE_CURRENT_BINARY_DIR}/weak_strong_demo.py "${demo_text}")
install(PROGRAMS ${CMAKE_CURRENT_BINARY_DIR}/weak_strong_demo.py DESTINATION ${script_dir})
