pcap_add_test_program(pointers SOURCES pointers.cpp
    SHADERS disguised.comp query.comp query_by_address.comp relink.comp walk_list.comp
    LIBRARIES capture_scenario_tools)
pcap_add_test_program(routes SOURCES routes.cpp
    SHADERS hit_instances.comp instances.comp route.comp route.frag route.rgen route.rmiss route.vert
    LIBRARIES capture_scenario_tools)
pcap_add_test_program(by_address SOURCES by_address.cpp SHADERS spot.vert spot.frag)
