# Gives the libraries that scripts/build-windows put in PCAP_WINDOWS_LIBRARIES the names that they have in
# Dependencies.cmake.
include("${PCAP_WINDOWS_LIBRARIES}/lib/libraries.cmake")

function(pcap_name_windows_library library)
    foreach(name IN LISTS ARGN)
        add_library(${name} INTERFACE IMPORTED)
        target_include_directories(${name} INTERFACE "${PCAP_WINDOWS_LIBRARIES}/include")
        target_link_libraries(${name} INTERFACE ${library})
    endforeach()
endfunction()

foreach(name zstd fmt png spirv_cross spirv_tools)
    pcap_name_windows_library(windows::${name} pcap::${name})
endforeach()
pcap_name_windows_library(windows::glfw glfw)
pcap_name_windows_library("" CLI11::CLI11 nlohmann_json::nlohmann_json)
pcap_name_windows_library("pcap::vulkan_headers;${PCAP_WINDOWS_LIBRARIES}/lib/libvulkan-1.a" pcap::vulkan_loader)
set(PCAP_XXHASH_INCLUDE_DIR "${PCAP_WINDOWS_LIBRARIES}/include")
set(PCAP_FLATBUFFERS_INCLUDE_DIR "${PCAP_WINDOWS_LIBRARIES}/include")
