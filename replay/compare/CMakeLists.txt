add_library(pcap_compare STATIC files.cpp html.cpp picture.cpp png.cpp texel.cpp)
target_link_libraries(pcap_compare PUBLIC pcap_schema PRIVATE PNG::PNG)
