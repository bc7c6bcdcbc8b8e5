# Builds the plugin for a LAMMPS of your own. See docs/lammps.md.
#
#   cmake -S lammps_plugins -B build -DLAMMPS_HEADER_DIR=/path/to/lammps/src
#   cmake --build build
cmake_minimum_required(VERSION 3.16)
project(mcsmrffplugin LANGUAGES CXX)

set(LAMMPS_HEADER_DIR "" CACHE PATH "The folder with pair.h: LAMMPS's src or include/lammps")
set(LAMMPS_SIZES smallbig CACHE STRING "As LAMMPS was built: smallbig or bigbig")
set(LAMMPS_VERSION "" CACHE STRING "Its date, as in 29 Aug 2024, if that folder has no version.h")
set(LAMMPS_UPDATE "" CACHE STRING "The number of its update, if that folder has no version.h")
option(BUILD_MPI "LAMMPS was built with MPI" ON)

if(NOT EXISTS "${LAMMPS_HEADER_DIR}/pair.h")
  message(FATAL_ERROR "Set -DLAMMPS_HEADER_DIR to the folder that holds LAMMPS's pair.h")
endif()
if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()

file(GLOB sources CONFIGURE_DEPENDS "${CMAKE_CURRENT_SOURCE_DIR}/*.cpp")
add_library(mcsmrffplugin MODULE ${sources})
set_target_properties(mcsmrffplugin PROPERTIES PREFIX "" SUFFIX ".so")
target_compile_features(mcsmrffplugin PRIVATE cxx_std_17)
target_include_directories(mcsmrffplugin PRIVATE "${LAMMPS_HEADER_DIR}")
target_compile_options(mcsmrffplugin PRIVATE -fno-math-errno -ffp-contract=fast)
if(LAMMPS_VERSION)
  target_compile_definitions(mcsmrffplugin PRIVATE "LAMMPS_VERSION=\"${LAMMPS_VERSION}\"")
endif()
if(LAMMPS_UPDATE)
  target_compile_definitions(mcsmrffplugin PRIVATE "LAMMPS_UPDATE=\"Update ${LAMMPS_UPDATE}\"")
endif()
string(TOUPPER "${LAMMPS_SIZES}" sizes)
target_compile_definitions(mcsmrffplugin PRIVATE "LAMMPS_${sizes}")

if(BUILD_MPI)
  set(MPI_CXX_SKIP_MPICXX ON)
  find_package(MPI REQUIRED COMPONENTS CXX)
  target_link_libraries(mcsmrffplugin PRIVATE MPI::MPI_CXX)
else()
  target_include_directories(mcsmrffplugin PRIVATE "${LAMMPS_HEADER_DIR}/STUBS")
endif()

# LAMMPS's own symbols come from the program that loads the plugin.
if(APPLE)
  target_link_options(mcsmrffplugin PRIVATE -undefined dynamic_lookup)
endif()
