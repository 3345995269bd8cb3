set(generated "${PROJECT_BINARY_DIR}/generated")
set(generated_sources
    "${generated}/schema/api.gen.cpp"
    "${generated}/schema/enums.gen.cpp"
    "${generated}/schema/formats.gen.cpp")
file(GLOB generator_inputs CONFIGURE_DEPENDS generator/*.py *.fbs records.xml)

add_custom_command(OUTPUT "${generated}/stamp"
    BYPRODUCTS ${generated_sources} "${generated}/schema/arguments.gen.hpp"
               "${generated}/capture/entry_points.gen.cpp" "${generated}/capture/manifest.json.in"
    COMMAND Python3::Interpreter -B "${CMAKE_CURRENT_SOURCE_DIR}/generator/generate.py"
            --registry "${PCAP_VULKAN_REGISTRY}" --out "${generated}"
    COMMAND "${CMAKE_COMMAND}" -E touch "${generated}/stamp"
    DEPENDS ${generator_inputs} "${PCAP_VULKAN_REGISTRY}"
    COMMENT "Generating the Vulkan tables"
    VERBATIM)
add_custom_target(pcap_generated DEPENDS "${generated}/stamp")

add_library(pcap_schema STATIC
    address_map.cpp
    api.cpp
    arena.cpp
    batches.cpp
    bind_points.cpp
    blob_store.cpp
    call.cpp
    call_walk.cpp
    chunk_reader.cpp
    chunk_writer.cpp
    container.cpp
    decoder.cpp
    descriptor_commands.cpp
    device_loss.cpp
    dispatch_table.cpp
    doubts.cpp
    draft_file.cpp
    encoder.cpp
    enum_names.cpp
    fingerprint.cpp
    foreign_files.cpp
    formats.cpp
    journal_recovery.cpp
    journal.cpp
    number_set.cpp
    os.cpp
    outputs.cpp
    pool_members.cpp
    query_uses.cpp
    range_set.cpp
    recording_limits.cpp
    seal.cpp
    shader_access.cpp
    struct_walk.cpp
    text.cpp
    trace_counter.cpp
    trace_reader.cpp
    trace_summary.cpp
    trace_writer.cpp
    ${generated_sources})
set_source_files_properties(${generated_sources} PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
pcap_add_os_sources(pcap_schema os)
# On Windows, GCC does not align the stack for AVX (GCC bug 54412).
if(CMAKE_SYSTEM_PROCESSOR STREQUAL "x86_64" AND NOT WIN32)
    target_sources(pcap_schema PRIVATE fingerprint_avx2.cpp)
    set_source_files_properties(fingerprint_avx2.cpp PROPERTIES COMPILE_OPTIONS -mavx2 SKIP_UNITY_BUILD_INCLUSION ON)
    target_compile_definitions(pcap_schema PRIVATE PCAP_HAS_AVX2_HASHES)
endif()
add_dependencies(pcap_schema pcap_generated)
target_include_directories(pcap_schema PUBLIC "${PROJECT_SOURCE_DIR}" "${generated}")
target_include_directories(pcap_schema SYSTEM PRIVATE "${PCAP_XXHASH_INCLUDE_DIR}" "${PCAP_FLATBUFFERS_INCLUDE_DIR}")
target_link_libraries(pcap_schema PUBLIC pcap::vulkan_headers pcap::fmt PRIVATE pcap::zstd)

install(FILES trace.fbs commands.fbs structs.fbs DESTINATION "${CMAKE_INSTALL_DATADIR}/pcap/schema")
