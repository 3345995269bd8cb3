pcap_add_folder_library(pcap_addresses .)
target_link_libraries(pcap_addresses PUBLIC pcap_player PRIVATE pcap_state)
