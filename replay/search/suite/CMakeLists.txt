pcap_add_folder_library(pcap_suite .)
target_link_libraries(pcap_suite PUBLIC pcap_search PRIVATE Threads::Threads)
