pcap_add_folder_library(pcap_state . descriptors)
target_link_libraries(pcap_state PUBLIC pcap_schema pcap_shader)
