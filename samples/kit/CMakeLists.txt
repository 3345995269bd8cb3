add_library(pcap_kit STATIC canvas.cpp gpu.cpp heaps.cpp pipelines.cpp program.cpp rays.cpp resources.cpp
    window.cpp)
target_include_directories(pcap_kit PUBLIC "${PROJECT_SOURCE_DIR}")
target_link_libraries(pcap_kit PUBLIC pcap::vulkan_loader Threads::Threads PRIVATE pcap::png glfw)

# pcap_add_kit_program(<target> <file name> SOURCES <file>... [SHADERS <glsl>...] [LIBRARIES <target>...]
#                      [TARGET_ENV vulkan1.2])
function(pcap_add_kit_program target name)
    cmake_parse_arguments(PARSE_ARGV 2 arg "" "TARGET_ENV" "SOURCES;SHADERS;LIBRARIES")
    add_executable(${target} ${arg_SOURCES})
    set_target_properties(${target} PROPERTIES OUTPUT_NAME ${name})
    target_link_libraries(${target} PRIVATE pcap_kit ${arg_LIBRARIES})
    if(arg_SHADERS)
        pcap_add_shaders(${target}_shaders SOURCES ${arg_SHADERS} TARGET_ENV ${arg_TARGET_ENV})
        target_link_libraries(${target} PRIVATE ${target}_shaders)
    endif()
endfunction()
