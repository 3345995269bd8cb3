pcap_add_test_program(pointers SOURCES pointers.cpp SHADERS disguised.comp query.comp relink.comp walk_list.comp
    LIBRARIES capture_scenario_tools)
