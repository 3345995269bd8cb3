# What runs once for each object, submission or trace.
add_library(pcap_slice_cold OBJECT
    barriers.cpp
    emitter_sync.cpp
    object_graph.cpp
    passes.cpp
    queues.cpp
    shader_uses.cpp
    submissions.cpp
    sync_plan.cpp
    transfers.cpp
    trim.cpp)
pcap_favour_build_time(pcap_slice_cold)
target_link_libraries(pcap_slice_cold PRIVATE pcap_schema)

add_library(pcap_slice STATIC
    draw_state.cpp
    emitter.cpp
    layouts.cpp
    liveness.cpp
    recordings.cpp
    resources.cpp
    run.cpp
    slice.cpp
    survey.cpp
    timeline.cpp
    $<TARGET_OBJECTS:pcap_slice_cold>)
target_link_libraries(pcap_slice PUBLIC pcap_schema PRIVATE pcap_mutate pcap_inspect)
