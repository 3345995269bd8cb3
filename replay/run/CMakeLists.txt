add_library(pcap_process STATIC process_linux.cpp)
    target_link_libraries(pcap_process PUBLIC pcap_schema PRIVATE Threads::Threads)
        pcap_favour_build_time(pcap_process)
