pcap_add_folder_library(pcap_inspect . dump rules)
target_link_libraries(pcap_inspect PUBLIC pcap_state)
