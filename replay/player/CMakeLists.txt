add_custom_command(OUTPUT providers.gen.cpp
    COMMAND Python3::Interpreter -B "${PROJECT_SOURCE_DIR}/schema/generator/providers.py"
            --registry "${PCAP_VULKAN_REGISTRY}" --grammar "${PCAP_SPIRV_GRAMMAR}"
            --out "${CMAKE_CURRENT_BINARY_DIR}/providers.gen.cpp"
    DEPENDS "${PROJECT_SOURCE_DIR}/schema/generator/providers.py" "${PCAP_VULKAN_REGISTRY}" "${PCAP_SPIRV_GRAMMAR}"
    VERBATIM)
set_source_files_properties(providers.gen.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)

pcap_add_shaders(pcap_player_shaders TARGET_ENV vulkan1.1 SOURCES addresses/patch.comp)

pcap_add_folder_library(pcap_player . addresses descriptors fit guard memory queues stored swapchain timing)
target_sources(pcap_player PRIVATE providers.gen.cpp)
target_link_libraries(pcap_player PUBLIC pcap_state PRIVATE pcap_player_shaders pcap::vulkan_loader)
