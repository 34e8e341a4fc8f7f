cmake_minimum_required(VERSION 3.21)
# build.py sets PACKAGE, its MESSAGES and the packages that they use, DEPENDENCIES.
project(${PACKAGE})

find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
foreach(dependency ${DEPENDENCIES})
  find_package(${dependency} REQUIRED)
endforeach()

# The wheels' targets name include directories of the machine that built them, which CMake refuses.
get_directory_property(targets IMPORTED_TARGETS)
foreach(target ${targets})
  get_target_property(directories ${target} INTERFACE_INCLUDE_DIRECTORIES)
  if(directories)
    list(FILTER directories EXCLUDE REGEX "^/opt/python/")
    set_target_properties(${target} PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "${directories}")
  endif()
endforeach()

rosidl_generate_interfaces(${PACKAGE} ${MESSAGES} DEPENDENCIES ${DEPENDENCIES})
ament_package()
