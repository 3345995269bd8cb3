# Finds the headers of Vulkan and SPIR-V, with the registry and the grammar that tables are generated from. Each is
# installed, or in the folder that scripts/setup filled, or else a pinned download.
# Defines pcap::vulkan_headers, PCAP_VULKAN_REGISTRY, pcap::spirv_headers and PCAP_SPIRV_GRAMMAR.
set(PCAP_VULKAN_PATCH_LEVEL 363)
set(fetched_vulkan "${PROJECT_SOURCE_DIR}/.deps/vulkan-headers/include")
if(NOT PCAP_SYSTEM_LIBRARIES)
    set(fetched_spirv "${PROJECT_SOURCE_DIR}/.deps/spirv-headers/include")
endif()

function(pcap_download_headers folder repository tag)
    message(STATUS "No ${repository} as new as ${tag} found (scripts/setup provides them); downloading")
    include(FetchContent)
    string(TOLOWER "${repository}" name)
    FetchContent_Declare(${name}
        GIT_REPOSITORY https://github.com/KhronosGroup/${repository}.git
        GIT_TAG ${tag}
        GIT_SHALLOW TRUE
        SOURCE_SUBDIR headers-only)
    FetchContent_MakeAvailable(${name})
    set(${folder} "${${name}_SOURCE_DIR}" PARENT_SCOPE)
endfunction()

function(pcap_add_headers name folder)
    add_library(pcap::${name} INTERFACE IMPORTED)
    target_include_directories(pcap::${name} INTERFACE "${folder}")
endfunction()

function(pcap_accept_vulkan_headers result folder)
    file(STRINGS "${folder}/vulkan/vulkan_core.h" line REGEX "^#define VK_HEADER_VERSION +[0-9]+")
    string(REGEX MATCH "[0-9]+" level "${line}")
    if(level LESS PCAP_VULKAN_PATCH_LEVEL OR NOT EXISTS "${folder}/../share/vulkan/registry/vk.xml")
        set(${result} FALSE PARENT_SCOPE)
    endif()
endfunction()

# An earlier pcap in this build folder may have settled for older ones.
set(is_new_enough TRUE)
if(PCAP_VULKAN_INCLUDE_DIR)
    pcap_accept_vulkan_headers(is_new_enough "${PCAP_VULKAN_INCLUDE_DIR}")
endif()
if(NOT is_new_enough)
    unset(PCAP_VULKAN_INCLUDE_DIR CACHE)
endif()
find_path(PCAP_VULKAN_INCLUDE_DIR vulkan/vulkan_core.h
    HINTS "$ENV{VULKAN_SDK}/include" PATHS ${fetched_vulkan} VALIDATOR pcap_accept_vulkan_headers)
if(PCAP_VULKAN_INCLUDE_DIR)
    pcap_add_headers(vulkan_headers "${PCAP_VULKAN_INCLUDE_DIR}")
    get_filename_component(registry "${PCAP_VULKAN_INCLUDE_DIR}/../share/vulkan/registry/vk.xml" ABSOLUTE)
else()
    pcap_download_headers(download Vulkan-Headers v1.4.${PCAP_VULKAN_PATCH_LEVEL})
    pcap_add_headers(vulkan_headers "${download}/include")
    set(registry "${download}/registry/vk.xml")
endif()
set(PCAP_VULKAN_REGISTRY "${registry}" CACHE INTERNAL "vk.xml, for the generator and its tests")

# They have no version to read, so this asks for the newest name that pcap's code uses.
function(pcap_accept_spirv_headers result folder)
    file(STRINGS "${folder}/spirv/unified1/spirv.hpp" found REGEX "OpUntypedVariableKHR")
    if(NOT found OR NOT EXISTS "${folder}/spirv/unified1/spirv.core.grammar.json")
        set(${result} FALSE PARENT_SCOPE)
    endif()
endfunction()

find_path(PCAP_SPIRV_INCLUDE_DIR spirv/unified1/spirv.hpp
    HINTS ${fetched_spirv} "$ENV{VULKAN_SDK}/include" VALIDATOR pcap_accept_spirv_headers)
set(spirv_include "${PCAP_SPIRV_INCLUDE_DIR}")
if(NOT spirv_include)
    pcap_download_headers(download SPIRV-Headers vulkan-sdk-1.4.341.0)
    set(spirv_include "${download}/include")
endif()
pcap_add_headers(spirv_headers "${spirv_include}")
set(PCAP_SPIRV_GRAMMAR "${spirv_include}/spirv/unified1/spirv.core.grammar.json")
