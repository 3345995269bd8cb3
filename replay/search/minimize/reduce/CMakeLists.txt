pcap_add_folder_library(pcap_reduce .)
target_link_libraries(pcap_reduce PUBLIC pcap_schema pcap_slice PRIVATE pcap_edit)
