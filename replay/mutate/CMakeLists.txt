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

# They share their headers, which take longer to compile than they do.
set_target_properties(pcap_mutate pcap_mutate_cold PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 8)
# clang-tidy takes the flags for this folder's files from one that is compiled by itself.
set_source_files_properties(spirv_tools.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
