add_library(pcap_process STATIC temporary_folder.cpp)
pcap_add_os_sources(pcap_process process loader_search)
target_link_libraries(pcap_process PUBLIC pcap_schema PRIVATE Threads::Threads)

add_library(pcap_run STATIC
    child.cpp
    coverage.cpp
    drivers.cpp
    feeder.cpp
    fitting.cpp
    frame_span.cpp
    implicit_layers.cpp
    layer_probe.cpp
    output_keeper.cpp
    output_log.cpp
    protocol.cpp
    replay.cpp
    window.cpp)
target_link_libraries(pcap_run
    PUBLIC pcap_player pcap_process pcap_mutate
    PRIVATE pcap_addresses pcap_compare pcap_inspect pcap::vulkan_loader nlohmann_json::nlohmann_json)
if(WIN32)
    target_link_libraries(pcap_run PRIVATE glfw)
else()
    target_sources(pcap_run PRIVATE glfw_linux.cpp)
    target_include_directories(pcap_run SYSTEM PRIVATE $<TARGET_PROPERTY:glfw,INTERFACE_INCLUDE_DIRECTORIES>)
    target_link_libraries(pcap_run PRIVATE ${CMAKE_DL_LIBS})
endif()
