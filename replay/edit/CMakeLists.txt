pcap_add_folder_library(pcap_edit .)
target_link_libraries(pcap_edit PUBLIC pcap_state PRIVATE pcap_snapshot)
