pcap_add_folder_library(pcap_mutate . filters)
target_link_libraries(pcap_mutate PUBLIC pcap_edit PRIVATE pcap_inspect)
