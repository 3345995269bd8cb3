# What runs once for each output, not for each pixel.
add_library(pcap_compare_cold OBJECT
    comparison.cpp
    exhibit.cpp
    files.cpp
    folder_source.cpp
    html.cpp
    png.cpp
    report.cpp
    wording.cpp)
pcap_favour_build_time(pcap_compare_cold)
target_link_libraries(pcap_compare_cold PRIVATE pcap_schema PNG::PNG)

add_library(pcap_compare STATIC
    difference.cpp
    illustration.cpp
    picture.cpp
    texel.cpp
    $<TARGET_OBJECTS:pcap_compare_cold>)
target_link_libraries(pcap_compare PUBLIC pcap_schema PRIVATE PNG::PNG)
