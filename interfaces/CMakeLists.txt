cmake_minimum_required(VERSION 3.20)
project(irl_ros_interfaces)

find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)

# The ROS wheels name include folders of the machine that built them, which CMake refuses.
# Dropping those here leaves the installed wheels as they are.
function(drop_missing_include_folders)
  get_directory_property(targets IMPORTED_TARGETS)
  list(FILTER targets INCLUDE REGEX "__rosidl_generator_py$")
  foreach(target IN LISTS targets)
    get_target_property(folders ${target} INTERFACE_INCLUDE_DIRECTORIES)
    set(present "")
    foreach(folder IN LISTS folders)
      if(EXISTS "${folder}")
        list(APPEND present "${folder}")
      endif()
    endforeach()
    set_target_properties(${target} PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "${present}")
  endforeach()
endfunction()

rosidl_generate_interfaces(${PROJECT_NAME} srv/QueryControl.srv)
drop_missing_include_folders()

ament_export_dependencies(rosidl_default_runtime)
ament_package()
