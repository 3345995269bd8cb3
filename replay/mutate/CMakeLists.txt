add_library(pcap_mutate STATIC
    candidates.cpp
    catalog.cpp
    chain.cpp
    creation.cpp
    detour.cpp
    empty_scope.cpp
    extra_pushes.cpp
    ids.cpp
    layout_filter.cpp
    mutation.cpp
    postponed.cpp
    ranges.cpp
    rebind.cpp
    recording_filter.cpp
    retake.cpp
    save.cpp
    scope.cpp
    set_push.cpp
    shaders.cpp
    spirv.cpp
    spirv_tools.cpp
    stage_filter.cpp
    to_ubo.cpp
    uniform_device.cpp
    updates.cpp
    values.cpp)
target_link_libraries(pcap_mutate PUBLIC pcap_schema pcap_shader PRIVATE pcap_inspect pcap::spirv_tools)

add_subdirectory(slice)
add_subdirectory(reduce)
