add_library(pcap_slice STATIC
    barriers.cpp
    draw_state.cpp
    emitter.cpp
    emitter_sync.cpp
    layouts.cpp
    liveness.cpp
    object_graph.cpp
    passes.cpp
    queues.cpp
    recordings.cpp
    resources.cpp
    run.cpp
    shader_uses.cpp
    slice.cpp
    submissions.cpp
    survey.cpp
    sync_plan.cpp
    timeline.cpp
    transfers.cpp
    trim.cpp)
target_link_libraries(pcap_slice PUBLIC pcap_schema PRIVATE pcap_mutate pcap_inspect)
