add_library(pcap_addresses STATIC
    address_space.cpp
    pointer_walk.cpp
    ray_tables.cpp
    shadow_memory.cpp
    survey.cpp
    waiting_work.cpp)
target_link_libraries(pcap_addresses PUBLIC pcap_player PRIVATE pcap_inspect)
