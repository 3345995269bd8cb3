add_library(pcap_process STATIC process_linux.cpp)
    target_link_libraries(pcap_process PUBLIC pcap_schema PRIVATE Threads::Threads)
        pcap_favour_build_time(pcap_process)

add_library(pcap_run STATIC child.cpp drivers.cpp fitting.cpp output_keeper.cpp protocol.cpp replay.cpp window.cpp)
target_link_libraries(pcap_run
    PUBLIC pcap_player pcap_process pcap_mutate
    PRIVATE pcap_addresses pcap_compare glfw nlohmann_json::nlohmann_json)
pcap_favour_build_time(pcap_run)
