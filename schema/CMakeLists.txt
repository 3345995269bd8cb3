set(generated "${PROJECT_BINARY_DIR}/generated")
set(generated_sources
    "${generated}/schema/api.gen.cpp"
    "${generated}/schema/enums.gen.cpp"
    "${generated}/schema/formats.gen.cpp")
file(GLOB generator_inputs CONFIGURE_DEPENDS generator/*.py *.fbs records.xml meanings.txt
    api/commands/operands.hpp)

add_custom_command(OUTPUT "${generated}/stamp"
    BYPRODUCTS ${generated_sources} "${generated}/schema/arguments.gen.hpp" "${generated}/schema/operands.gen.hpp"
               "${generated}/capture/entry_points.gen.cpp" "${generated}/capture/manifest.json.in"
               "${generated}/capture/limits.gen.inc" "${generated}/replay/declarations.gen.inc"
    COMMAND Python3::Interpreter -B "${CMAKE_CURRENT_SOURCE_DIR}/generator/generate.py"
            --registry "${PCAP_VULKAN_REGISTRY}" --out "${generated}"
    COMMAND "${CMAKE_COMMAND}" -E touch "${generated}/stamp"
    DEPENDS ${generator_inputs} "${PCAP_VULKAN_REGISTRY}"
    COMMENT "Generating the Vulkan tables"
    VERBATIM)
add_custom_target(pcap_generated DEPENDS "${generated}/stamp")

pcap_add_folder_library(pcap_schema base api api/commands api/counters api/editing file file/codec model)
target_sources(pcap_schema PRIVATE ${generated_sources})
set_source_files_properties(${generated_sources} PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
# On Windows, GCC does not align the stack for AVX (GCC bug 54412).
if(CMAKE_SYSTEM_PROCESSOR STREQUAL "x86_64" AND NOT WIN32)
    target_sources(pcap_schema PRIVATE base/avx2/fingerprint_avx2.cpp)
    set_source_files_properties(base/avx2/fingerprint_avx2.cpp PROPERTIES COMPILE_OPTIONS -mavx2 SKIP_UNITY_BUILD_INCLUSION ON)
    target_compile_definitions(pcap_schema PRIVATE PCAP_HAS_AVX2_HASHES)
endif()
# The layer's link drops what only readers use, since every captured program loads and relocates the rest.
if(NOT WIN32)
    target_compile_options(pcap_schema PRIVATE -ffunction-sections -fdata-sections)
endif()
add_dependencies(pcap_schema pcap_generated)
target_include_directories(pcap_schema PUBLIC "${PROJECT_SOURCE_DIR}" "${generated}")
target_include_directories(pcap_schema SYSTEM PRIVATE "${PCAP_XXHASH_INCLUDE_DIR}" "${PCAP_FLATBUFFERS_INCLUDE_DIR}")
target_link_libraries(pcap_schema PUBLIC pcap::vulkan_headers pcap::spirv_headers pcap::fmt PRIVATE pcap::zstd)

file(GLOB snapshot_shaders CONFIGURE_DEPENDS snapshot/shaders/*.comp snapshot/shaders/*.vert snapshot/shaders/*.frag)
pcap_add_shaders(pcap_snapshot_shaders TARGET_ENV vulkan1.0 SOURCES ${snapshot_shaders})
pcap_add_folder_library(pcap_snapshot snapshot snapshot/restore)
target_link_libraries(pcap_snapshot PUBLIC pcap_schema PRIVATE pcap_snapshot_shaders)

install(FILES trace.fbs commands.fbs structs.fbs DESTINATION "${CMAKE_INSTALL_DATADIR}/pcap/schema")
