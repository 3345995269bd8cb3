pcap_add_folder_library(pcap_minimize .)
target_link_libraries(pcap_minimize PUBLIC pcap_search PRIVATE pcap_reduce pcap_player pcap_process)

add_subdirectory(reduce)
