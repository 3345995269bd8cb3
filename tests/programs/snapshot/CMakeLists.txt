pcap_add_test_program(carried SOURCES carried.cpp carried_images.cpp
    SHADERS slant.vert slant.frag ../addresses/query.comp LIBRARIES capture_scenario_tools glfw)
