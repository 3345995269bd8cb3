pcap_add_shaders(inspect_test_shaders SOURCES rich.comp)
pcap_add_unit_test(inspect_tests
    SOURCES model_test.cpp reflection_test.cpp
    LIBRARIES pcap_inspect inspect_test_shaders pcap::spirv_tools)
