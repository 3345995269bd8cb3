add_library(pcap_reduce STATIC
    calls.cpp
    clears.cpp
    contents.cpp
    dead_commands.cpp
    features.cpp
    shader_parts.cpp
    undefined.cpp)
target_link_libraries(pcap_reduce PUBLIC pcap_schema pcap_slice PRIVATE pcap_inspect pcap_mutate)
