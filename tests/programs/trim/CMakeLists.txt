pcap_add_test_program(history SOURCES history.cpp studio.cpp shuffle.cpp SHADERS cover.vert tint.frag
    LIBRARIES capture_scenario_tools)
