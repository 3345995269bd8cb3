add_custom_command(OUTPUT providers.gen.cpp
    COMMAND Python3::Interpreter -B "${PROJECT_SOURCE_DIR}/schema/generator/providers.py"
            --registry "${PCAP_VULKAN_REGISTRY}" --out "${CMAKE_CURRENT_BINARY_DIR}/providers.gen.cpp"
    DEPENDS "${PROJECT_SOURCE_DIR}/schema/generator/providers.py" "${PCAP_VULKAN_REGISTRY}"
    VERBATIM)
set_source_files_properties(providers.gen.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)

add_library(pcap_player STATIC
    address_book.cpp
    address_translator.cpp
    allocation.cpp
    bias.cpp
    command_plan.cpp
    descriptor_hooks.cpp
    descriptor_model.cpp
    device.cpp
    device_creation.cpp
    device_hooks.cpp
    errand.cpp
    family_hooks.cpp
    feature_uses.cpp
    forecast.cpp
    host_access_hooks.cpp
    instance.cpp
    left_out_links.cpp
    limit_uses.cpp
    linear_layout.cpp
    memory_hooks.cpp
    mirror_hooks.cpp
    mirror_plan.cpp
    object_table.cpp
    outputs.cpp
    pipeline_hooks.cpp
    placement_hooks.cpp
    player.cpp
    pool_hooks.cpp
    push_descriptor_hooks.cpp
    queue_plan.cpp
    ray_tracing_hooks.cpp
    shader_needs.cpp
    shared_queues.cpp
    shortfall.cpp
    spill_hooks.cpp
    submit_hooks.cpp
    substitutes.cpp
    survey.cpp
    swapchain_hooks.cpp
    traced_memory.cpp
    treatment.cpp
    virtual_swapchain.cpp
    wait_hooks.cpp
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
    providers.gen.cpp)
target_link_libraries(pcap_player PUBLIC pcap_schema PRIVATE pcap::spirv_headers pcap::vulkan_loader)
