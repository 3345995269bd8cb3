pcap_add_shaders(capture_test_shaders SOURCES access.comp follows.comp)
pcap_add_unit_test(capture_tests
    SOURCES journal_test.cpp memory_test.cpp tables_test.cpp
    LIBRARIES pcap_capture_core pcap_process capture_test_shaders)
