pcap_add_folder_library(pcap_speed .)
target_link_libraries(pcap_speed PUBLIC pcap_search)
