pcap_add_folder_library(pcap_process system)
target_link_libraries(pcap_process PUBLIC pcap_schema PRIVATE Threads::Threads nlohmann_json::nlohmann_json)

pcap_add_folder_library(pcap_run .)
target_link_libraries(pcap_run
    PUBLIC pcap_player pcap_process pcap_mutate
    PRIVATE pcap_snapshot pcap_compare pcap_inspect pcap::vulkan_loader nlohmann_json::nlohmann_json)
if(WIN32)
    target_link_libraries(pcap_run PRIVATE glfw)
else()
    target_sources(pcap_run PRIVATE glfw_linux.cpp)
    target_include_directories(pcap_run SYSTEM PRIVATE $<TARGET_PROPERTY:glfw,INTERFACE_INCLUDE_DIRECTORIES>)
    target_link_libraries(pcap_run PRIVATE ${CMAKE_DL_LIBS})
endif()
