pcap_add_test_program(replay_cases SOURCES replay_cases.cpp memory_cases.cpp
    SHADERS add_by_table.comp relay_offsets.comp swap_words.comp tally.frag
    LIBRARIES capture_scenario_tools)
pcap_add_test_program(tamper SOURCES tamper.cpp LIBRARIES pcap_schema)
pcap_add_test_program(oversized SOURCES oversized.cpp LIBRARIES pcap_schema)

add_library(quirks_layer MODULE quirks_layer.cpp)
target_link_libraries(quirks_layer PRIVATE pcap::vulkan_headers)
# Its count of devices must outlast an instance.
target_link_options(quirks_layer PRIVATE -Wl,-z,nodelete)
file(GENERATE OUTPUT "${PROJECT_BINARY_DIR}/tests/quirks/quirks_layer.json" INPUT quirks_layer.json)
