# What runs once for a device or an object, and not for each call.
add_library(pcap_player_setup OBJECT
    device.cpp
    device_creation.cpp
    device_hooks.cpp
    errand.cpp
    feature_uses.cpp
    instance.cpp
    memory_hooks.cpp
    outputs.cpp
    swapchain_hooks.cpp
    virtual_swapchain.cpp
    wait_hooks.cpp)
target_link_libraries(pcap_player_setup PRIVATE pcap_schema)
pcap_favour_build_time(pcap_player_setup)

add_library(pcap_player STATIC
    address_hooks.cpp
    address_map.cpp
    allocation.cpp
    descriptor_hooks.cpp
    forecast.cpp
    host_access_hooks.cpp
    object_table.cpp
    pipeline_hooks.cpp
    player.cpp
    pool_hooks.cpp
    shortfall.cpp
    struct_walk.cpp
    submit_hooks.cpp
    treatment.cpp
    $<TARGET_OBJECTS:pcap_player_setup>)
target_link_libraries(pcap_player PUBLIC pcap_schema PRIVATE pcap::vulkan_loader)
