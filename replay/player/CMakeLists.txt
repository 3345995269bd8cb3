add_custom_command(OUTPUT providers.gen.cpp
    COMMAND Python3::Interpreter -B "${PROJECT_SOURCE_DIR}/schema/generator/providers.py"
            --registry "${PCAP_VULKAN_REGISTRY}" --out "${CMAKE_CURRENT_BINARY_DIR}/providers.gen.cpp"
    DEPENDS "${PROJECT_SOURCE_DIR}/schema/generator/providers.py" "${PCAP_VULKAN_REGISTRY}"
    VERBATIM)
set_source_files_properties(providers.gen.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)

# What runs once for a device or an object, and not for each call.
add_library(pcap_player_setup OBJECT
    device.cpp
    device_creation.cpp
    device_hooks.cpp
    errand.cpp
    family_hooks.cpp
    feature_uses.cpp
    instance.cpp
    limit_uses.cpp
    memory_hooks.cpp
    placement_hooks.cpp
    outputs.cpp
    providers.gen.cpp
    push_descriptor_hooks.cpp
    queue_plan.cpp
    shared_queues.cpp
    swapchain_hooks.cpp
    virtual_swapchain.cpp
    wait_hooks.cpp)
target_link_libraries(pcap_player_setup PRIVATE pcap_schema)
pcap_favour_build_time(pcap_player_setup)

# What only a device with other memory requirements or stricter offsets needs.
add_library(pcap_player_memory OBJECT
    bias.cpp
    descriptor_model.cpp
    linear_layout.cpp
    mirror_hooks.cpp
    mirror_plan.cpp)
target_link_libraries(pcap_player_memory PRIVATE pcap_schema)
pcap_favour_build_time(pcap_player_memory)

# What only a trace with device addresses needs.
add_library(pcap_player_addresses OBJECT address_book.cpp address_translator.cpp ray_tracing_hooks.cpp)
target_link_libraries(pcap_player_addresses PRIVATE pcap_schema)
pcap_favour_build_time(pcap_player_addresses)

add_library(pcap_player STATIC
    allocation.cpp
    command_plan.cpp
    descriptor_hooks.cpp
    forecast.cpp
    guard/bind_guard.cpp
    guard/creation_guard.cpp
    guard/descriptor_guard.cpp
    guard/guards.cpp
    guard/id_guard.cpp
    guard/lifetime_guard.cpp
    guard/pass_guard.cpp
    guard/query_guard.cpp
    guard/shapes.cpp
    guard/slot_guard.cpp
    guard/sparse_guard.cpp
    guard/transfer_guard.cpp
    host_access_hooks.cpp
    left_out_links.cpp
    object_table.cpp
    pipeline_hooks.cpp
    player.cpp
    pool_hooks.cpp
    shader_needs.cpp
    shortfall.cpp
    spill_hooks.cpp
    submit_hooks.cpp
    substitutes.cpp
    survey.cpp
    traced_memory.cpp
    treatment.cpp
    $<TARGET_OBJECTS:pcap_player_memory>
    $<TARGET_OBJECTS:pcap_player_addresses>
    $<TARGET_OBJECTS:pcap_player_setup>)
target_link_libraries(pcap_player PUBLIC pcap_schema PRIVATE pcap::vulkan_loader)
