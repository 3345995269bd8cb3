pcap_add_folder_library(pcap_compare .)
target_link_libraries(pcap_compare PUBLIC pcap_schema PRIVATE pcap::png)
