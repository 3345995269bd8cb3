pcap_add_folder_library(pcap_slice . accesses dependencies)
target_link_libraries(pcap_slice PUBLIC pcap_edit PRIVATE pcap_mutate)
