# The tests' own code is not timed, and compiles far sooner so.
pcap_turn_optimization_off()
if(WIN32)
    add_subdirectory(windows)
    return()
endif()

find_package(doctest REQUIRED)

add_library(pcap_doctest_main STATIC unit/main.cpp)
target_link_libraries(pcap_doctest_main PUBLIC doctest::doctest)
target_compile_definitions(pcap_doctest_main PUBLIC DOCTEST_CONFIG_SUPER_FAST_ASSERTS)
target_include_directories(pcap_doctest_main PUBLIC "${PROJECT_SOURCE_DIR}")

add_custom_target(pcap_unit_tests)

# pcap_add_unit_test(<name> SOURCES <file>... [LIBRARIES <target>...])
function(pcap_add_unit_test name)
    cmake_parse_arguments(PARSE_ARGV 1 arg "" "" "SOURCES;LIBRARIES")
    add_executable(${name} ${arg_SOURCES})
    target_link_libraries(${name} PRIVATE pcap_doctest_main ${arg_LIBRARIES})
    add_test(NAME ${name} COMMAND ${name})
    add_dependencies(pcap_unit_tests ${name})
endfunction()

file(GLOB parts CONFIGURE_DEPENDS */CMakeLists.txt unit/*/CMakeLists.txt)
foreach(part IN LISTS parts)
    get_filename_component(folder "${part}" DIRECTORY)
    add_subdirectory("${folder}")
endforeach()
