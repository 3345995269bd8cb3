add_library(pcap_search STATIC
    bisect.cpp
    cut_filter.cpp
    diff.cpp
    draw_report.cpp
    execution.cpp
    fatal_draw.cpp
    first_draw.cpp
    idle_mutations.cpp
    markdown.cpp
    pass.cpp
    pass_splitter.cpp
    probe_filter.cpp
    probe_plan.cpp
    replay_source.cpp
    resources.cpp
    snapshots.cpp
    survey.cpp
    targets.cpp
    triage/rounding.cpp
    triage/triage.cpp
    triage/trials.cpp
    triage/validation.cpp
    triage/workarounds.cpp)
target_link_libraries(pcap_search PUBLIC pcap_compare pcap_inspect pcap_mutate pcap_run pcap_slice)
set_source_files_properties(markdown.cpp PROPERTIES COMPILE_DEFINITIONS "PCAP_VERSION=\"${PROJECT_VERSION}\"")

add_subdirectory(minimize)
