# The libraries. They are compiled in, so that the binaries run on other systems than the one that built them, and
# the layer in any process.
find_package(Threads REQUIRED)
find_package(Python3 3.9 REQUIRED COMPONENTS Interpreter)

# The C++ runtime of the program and the layer. A sanitizer must be able to intercept its functions.
add_library(pcap::cxx_runtime INTERFACE IMPORTED)
if(CMAKE_SYSTEM_NAME STREQUAL "Linux" AND NOT PCAP_SANITIZE)
    target_link_options(pcap::cxx_runtime INTERFACE -static-libstdc++ -static-libgcc LINKER:--as-needed)
endif()

if(PCAP_WINDOWS_LIBRARIES)
    include(WindowsLibraries)
    return()
endif()

# pcap_find_library(<name> HEADER <file> LIBRARIES <name>... [PREFIX <folder to try first>])
# Defines pcap::<name>. It takes a shared library only where there is no static one.
function(pcap_find_library name)
    cmake_parse_arguments(PARSE_ARGV 1 arg "" "HEADER;PREFIX" "LIBRARIES")
    find_path(PCAP_${name}_INCLUDE_DIR "${arg_HEADER}" HINTS ${arg_PREFIX} PATH_SUFFIXES include REQUIRED)
    add_library(pcap::${name} INTERFACE IMPORTED)
    target_include_directories(pcap::${name} INTERFACE "${PCAP_${name}_INCLUDE_DIR}")
    foreach(library IN LISTS arg_LIBRARIES)
        # Beside its headers first, so that both are of one version.
        find_library(PCAP_${library}_LIBRARY NAMES lib${library}.a ${library} NAMES_PER_DIR
            HINTS "${PCAP_${name}_INCLUDE_DIR}/.." PATH_SUFFIXES lib/${CMAKE_LIBRARY_ARCHITECTURE} lib64 lib REQUIRED)
        if(PCAP_${library}_LIBRARY MATCHES "\\.so$")
            message(WARNING "${library} is shared, so this build runs only where that library is installed")
        endif()
        target_link_libraries(pcap::${name} INTERFACE "${PCAP_${library}_LIBRARY}")
    endforeach()
endfunction()

if(NOT PCAP_SYSTEM_LIBRARIES)
    set(fetched "${PROJECT_SOURCE_DIR}/.deps/spirv-libraries")
endif()
pcap_find_library(spirv_tools HEADER spirv-tools/libspirv.h LIBRARIES SPIRV-Tools-opt SPIRV-Tools PREFIX ${fetched})
pcap_find_library(spirv_cross HEADER spirv_cross/spirv_glsl.hpp LIBRARIES spirv-cross-glsl spirv-cross-core
    PREFIX ${fetched})
pcap_find_library(zstd HEADER zstd.h LIBRARIES zstd)
pcap_find_library(png HEADER png.h LIBRARIES png16 z)
pcap_find_library(fmt HEADER fmt/format.h)
target_compile_definitions(pcap::fmt INTERFACE FMT_HEADER_ONLY)

find_path(PCAP_XXHASH_INCLUDE_DIR xxhash.h REQUIRED)
find_path(PCAP_FLATBUFFERS_INCLUDE_DIR flatbuffers/flatbuffers.h REQUIRED)
find_package(nlohmann_json REQUIRED)
find_package(CLI11 REQUIRED)
find_package(glfw3 REQUIRED)

# The installed loader may be older than the headers; only its library is used.
find_library(PCAP_VULKAN_LOADER NAMES vulkan vulkan-1 REQUIRED)
add_library(pcap::vulkan_loader INTERFACE IMPORTED)
target_link_libraries(pcap::vulkan_loader INTERFACE pcap::vulkan_headers "${PCAP_VULKAN_LOADER}")
