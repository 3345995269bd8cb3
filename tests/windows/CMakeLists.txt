# The Windows programs that tests/e2e/delivery/test_windows.py run under Wine.
if(NOT WIN32)
    return()
endif()

pcap_add_kit_program(windows_cases cases SOURCES cases.cpp)

# The stand-in exports what the import library names.
file(STRINGS "${PCAP_WINDOWS_LIBRARIES}/lib/vulkan-1.def" commands REGEX "^vk")
list(TRANSFORM commands REPLACE ".+" "COMMAND(\\0)\n")
list(JOIN commands "" commands)
file(CONFIGURE OUTPUT commands.inc CONTENT "${commands}")
add_library(stand_in_loader MODULE stand_in_loader.cpp "${PCAP_WINDOWS_LIBRARIES}/lib/vulkan-1.def")
target_include_directories(stand_in_loader PRIVATE "${CMAKE_CURRENT_BINARY_DIR}")
target_link_libraries(stand_in_loader PRIVATE pcap::vulkan_headers nlohmann_json::nlohmann_json)
set_target_properties(stand_in_loader PROPERTIES PREFIX "" OUTPUT_NAME vulkan-1 LIBRARY_OUTPUT_DIRECTORY loader)
