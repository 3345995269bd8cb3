add_library(pcap_compare STATIC
    comparison.cpp
    difference.cpp
    exhibit.cpp
    files.cpp
    folder_source.cpp
    html.cpp
    illustration.cpp
    picture.cpp
    png.cpp
    report.cpp
    texel.cpp
    wording.cpp)
target_link_libraries(pcap_compare PUBLIC pcap_schema PRIVATE pcap::png)
