include_guard(GLOBAL)
find_program(PCAP_GLSLANG NAMES glslangValidator glslang HINTS "$ENV{VULKAN_SDK}/bin" REQUIRED)

# pcap_add_shaders(<library> SOURCES <glsl>... [TARGET_ENV vulkan1.2])
# Makes an interface library of embedded SPIR-V. For mesh.vert, a target that links it can
# #include "shaders/mesh.vert.h" (after <cstdint>), which defines `const uint32_t mesh_vert[]`.
function(pcap_add_shaders library)
    cmake_parse_arguments(PARSE_ARGV 1 arg "" "TARGET_ENV" "SOURCES")
    if(NOT arg_TARGET_ENV)
        set(arg_TARGET_ENV vulkan1.2)
    endif()
    set(folder "${CMAKE_CURRENT_BINARY_DIR}/${library}.spirv")
    file(MAKE_DIRECTORY "${folder}/shaders")
    set(headers "")
    foreach(source IN LISTS arg_SOURCES)
        get_filename_component(source "${source}" ABSOLUTE)
        get_filename_component(name "${source}" NAME)
        string(MAKE_C_IDENTIFIER "${name}" variable)
        get_filename_component(source_folder "${source}" DIRECTORY)
        file(GLOB included "${source_folder}/*.glsl")
        set(header "${folder}/shaders/${name}.h")
        add_custom_command(OUTPUT "${header}"
            COMMAND "${PCAP_GLSLANG}" --quiet --target-env ${arg_TARGET_ENV} --vn ${variable}
                    -o "${header}" "${source}"
            DEPENDS "${source}" ${included}
            COMMENT "Compiling shader ${name}"
            VERBATIM)
        list(APPEND headers "${header}")
    endforeach()
    add_library(${library} INTERFACE ${headers})
    target_include_directories(${library} SYSTEM INTERFACE "${folder}")
endfunction()
