# The single mutations: most of the code, and little of the time that a trace takes.
add_library(pcap_mutate_cold OBJECT
    candidates.cpp
    catalog.cpp
    chain.cpp
    creation.cpp
    empty_scope.cpp
    extra_pushes.cpp
    ids.cpp
    layout_filter.cpp
    mutation.cpp
    ranges.cpp
    rebind.cpp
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
pcap_favour_build_time(pcap_mutate_cold)
target_link_libraries(pcap_mutate_cold PRIVATE pcap_schema SPIRV-Tools-opt)

add_library(pcap_mutate STATIC
    detour.cpp
    postponed.cpp
    recording_filter.cpp
    retake.cpp
    $<TARGET_OBJECTS:pcap_mutate_cold>)
target_link_libraries(pcap_mutate PUBLIC pcap_schema PRIVATE pcap_inspect SPIRV-Tools-opt)

add_subdirectory(slice)
add_subdirectory(reduce)
