if(NOT TARGET pcap_kit)
    message(FATAL_ERROR "The tests run the samples: turn PCAP_BUILD_SAMPLES on, or PCAP_BUILD_TESTS off")
endif()

# pcap_add_test_program(<name> SOURCES <file>... [SHADERS <glsl>...] [LIBRARIES <target>...]
#                       [TARGET_ENV vulkan1.2])
# Makes the target program_<name>, whose file the end-to-end tests find with program("<name>").
function(pcap_add_test_program name)
    pcap_add_kit_program(program_${name} ${name} ${ARGN})
    set_target_properties(program_${name} PROPERTIES
        RUNTIME_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/tests/programs")
endfunction()

file(GLOB parts CONFIGURE_DEPENDS */CMakeLists.txt)
foreach(part IN LISTS parts)
    get_filename_component(folder "${part}" DIRECTORY)
    get_filename_component(name "${folder}" NAME)
    # The suffix lets a program have its folder's name.
    add_subdirectory("${folder}" "${name}.dir")
endforeach()
