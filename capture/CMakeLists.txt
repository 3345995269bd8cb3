# The parts that call no driver, which the unit tests link too.
add_library(pcap_capture_core STATIC
    hooks/live_pipeline_state.cpp
    journal_writer.cpp
    memory/host_memory.cpp
    memory/host_memory_pull.cpp
    memory/host_memory_push.cpp
    memory/page_changes.cpp
    memory/page_watch.cpp
    memory/shadow.cpp
    memory/timestamp_bytes.cpp
    memory/unseen_writes.cpp
    memory/written_pages.cpp
    object_table.cpp
    work/objects.cpp
    work/sync_model.cpp)
pcap_add_os_sources(pcap_capture_core os/os os/key memory/page_watch)
target_link_libraries(pcap_capture_core PUBLIC pcap_schema Threads::Threads ${CMAKE_DL_LIBS})

pcap_add_shaders(pcap_layer_shaders TARGET_ENV vulkan1.0 SOURCES work/page_hash.comp)

set(generated "${PROJECT_BINARY_DIR}/generated/capture")
set_source_files_properties("${generated}/entry_points.gen.cpp" PROPERTIES GENERATED TRUE SKIP_UNITY_BUILD_INCLUSION ON)
add_library(pcap_layer MODULE
    background_task.cpp
    call_context.cpp
    command_buffer.cpp
    device.cpp
    extensions.cpp
    hooks.cpp
    hooks/capture_replay.cpp
    hooks/commands.cpp
    hooks/descriptor_templates.cpp
    hooks/descriptors.cpp
    hooks/frame_boundary.cpp
    hooks/hiding.cpp
    hooks/host_copies.cpp
    hooks/ignored_data.cpp
    hooks/loader.cpp
    hooks/memory.cpp
    hooks/pipelines.cpp
    hooks/queues.cpp
    hooks/ray_tracing.cpp
    hooks/resources.cpp
    hooks/sharing.cpp
    hooks/stored_descriptors.cpp
    hooks/swapchains.cpp
    intercept.cpp
    likeness.cpp
    loader_interface.cpp
    session.cpp
    settings.cpp
    snapshot/gate.cpp
    snapshot/late_start.cpp
    snapshot/layer_driver.cpp
    thread_state.cpp
    trace_file.cpp
    work/command_usage.cpp
    work/driver_mappings.cpp
    work/footprint.cpp
    work/own_objects.cpp
    work/page_hasher.cpp
    work/present_copier.cpp
    work/queue_marks.cpp
    work/shared_content.cpp
    work/timestamp_flow.cpp
    work/work_tracker.cpp
    work/work_tracker_memory.cpp
    work/work_tracker_outputs.cpp
    "${generated}/entry_points.gen.cpp")
target_link_libraries(pcap_layer PRIVATE pcap_capture_core pcap_snapshot pcap_layer_shaders pcap::cxx_runtime)
set_source_files_properties(session.cpp PROPERTIES COMPILE_DEFINITIONS "PCAP_VERSION=\"${PROJECT_VERSION}\"")
set_target_properties(pcap_layer PROPERTIES
    OUTPUT_NAME VkLayer_pcap_capture
    LIBRARY_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/layer")
if(WIN32)
    set_target_properties(pcap_layer PROPERTIES PREFIX "")
    target_sources(pcap_layer PRIVATE exports.def)
else()
    set_target_properties(pcap_layer PROPERTIES LINK_DEPENDS "${CMAKE_CURRENT_SOURCE_DIR}/exports.map")
    # nodelete: one trace goes on across all of a process's instances, and ends when the process does.
    target_link_options(pcap_layer PRIVATE
        "LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/exports.map" LINKER:--no-undefined LINKER:-z,nodelete
        LINKER:--gc-sections)
endif()

function(pcap_write_manifest output library_folder)
    add_custom_command(OUTPUT "${output}"
        COMMAND "${CMAKE_COMMAND}" "-DTEMPLATE=${generated}/manifest.json.in" "-DOUTPUT=${output}"
                "-DLIBRARY=${library_folder}/$<TARGET_FILE_NAME:pcap_layer>" "-DFOR_WINDOWS=${WIN32}"
                -P "${PROJECT_SOURCE_DIR}/cmake/WriteManifest.cmake"
        DEPENDS pcap_generated "${PROJECT_BINARY_DIR}/generated/stamp"
        VERBATIM)
    target_sources(pcap_layer PRIVATE "${output}")
endfunction()

# The library's path is relative to the manifest, so an installation can be moved.
set(manifest_folder vulkan/explicit_layer.d)
# Only the loader opens it, so it stays out of the folders where the linker looks.
set(private_folder pcap)
file(RELATIVE_PATH installed_library "${CMAKE_INSTALL_FULL_DATADIR}/${manifest_folder}"
     "${CMAKE_INSTALL_FULL_LIBDIR}/${private_folder}")
pcap_write_manifest("${PROJECT_BINARY_DIR}/layer/VkLayer_pcap_capture.json" .)
pcap_write_manifest("${CMAKE_CURRENT_BINARY_DIR}/VkLayer_pcap_capture.json" "${installed_library}")

install(TARGETS pcap_layer LIBRARY DESTINATION "${CMAKE_INSTALL_LIBDIR}/${private_folder}")
install(FILES "${CMAKE_CURRENT_BINARY_DIR}/VkLayer_pcap_capture.json"
        DESTINATION "${CMAKE_INSTALL_DATADIR}/${manifest_folder}")
