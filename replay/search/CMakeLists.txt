pcap_add_folder_library(pcap_search . bisect blank draw triage)
target_link_libraries(pcap_search PUBLIC pcap_compare pcap_inspect pcap_mutate pcap_run pcap_slice)
set_source_files_properties(markdown.cpp PROPERTIES COMPILE_DEFINITIONS "PCAP_VERSION=\"${PROJECT_VERSION}\"")

add_subdirectory(minimize)
add_subdirectory(speed)
add_subdirectory(suite)
