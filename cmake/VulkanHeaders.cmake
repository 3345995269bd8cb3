# Finds the Vulkan headers and registry: installed ones if they are new enough, else the folder that
# scripts/setup filled, else a pinned download. Defines pcap::vulkan_headers and PCAP_VULKAN_REGISTRY.
set(PCAP_VULKAN_PATCH_LEVEL 309)

function(pcap_accept_vulkan_headers result folder)
    file(STRINGS "${folder}/vulkan/vulkan_core.h" line REGEX "^#define VK_HEADER_VERSION +[0-9]+")
    string(REGEX MATCH "[0-9]+" level "${line}")
    if(level LESS PCAP_VULKAN_PATCH_LEVEL OR NOT EXISTS "${folder}/../share/vulkan/registry/vk.xml")
        set(${result} FALSE PARENT_SCOPE)
    endif()
endfunction()

find_path(PCAP_VULKAN_INCLUDE_DIR vulkan/vulkan_core.h
    HINTS "$ENV{VULKAN_SDK}/include"
    PATHS "${PROJECT_SOURCE_DIR}/.deps/vulkan-headers/include"
    VALIDATOR pcap_accept_vulkan_headers)

if(PCAP_VULKAN_INCLUDE_DIR)
    set(vulkan_include "${PCAP_VULKAN_INCLUDE_DIR}")
    get_filename_component(PCAP_VULKAN_REGISTRY "${vulkan_include}/../share/vulkan/registry/vk.xml" ABSOLUTE)
else()
    message(STATUS "No Vulkan 1.4.${PCAP_VULKAN_PATCH_LEVEL} headers found (scripts/setup provides them); downloading")
    include(FetchContent)
    FetchContent_Declare(vulkan_headers
        GIT_REPOSITORY https://github.com/KhronosGroup/Vulkan-Headers.git
        GIT_TAG v1.4.${PCAP_VULKAN_PATCH_LEVEL}
        GIT_SHALLOW TRUE
        SOURCE_SUBDIR headers-only)
    FetchContent_MakeAvailable(vulkan_headers)
    set(vulkan_include "${vulkan_headers_SOURCE_DIR}/include")
    set(PCAP_VULKAN_REGISTRY "${vulkan_headers_SOURCE_DIR}/registry/vk.xml")
endif()

set(PCAP_VULKAN_REGISTRY "${PCAP_VULKAN_REGISTRY}" CACHE INTERNAL "vk.xml, for the generator and its tests")

add_library(pcap_vulkan_headers INTERFACE)
add_library(pcap::vulkan_headers ALIAS pcap_vulkan_headers)
target_include_directories(pcap_vulkan_headers SYSTEM INTERFACE "${vulkan_include}")
