add_library(pcap_minimize STATIC
    candidate.cpp
    death_oracle.cpp
    difference_oracle.cpp
    minimize.cpp
    needs.cpp
    oracle.cpp
    shrinker.cpp
    slices.cpp
    starts.cpp
    test_oracle.cpp)
target_link_libraries(pcap_minimize PUBLIC pcap_search PRIVATE pcap_reduce pcap_player pcap_process)
