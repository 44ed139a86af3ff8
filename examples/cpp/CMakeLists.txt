cmake_minimum_required(VERSION 3.18)
project(unfold LANGUAGES CXX)

find_package(msquid REQUIRED)
add_executable(unfold unfold.cc)
target_link_libraries(unfold PRIVATE msquid::kernels)
