pcap_add_unit_test(schema_tests
    SOURCES random_calls.cpp text_test.cpp trace_file_test.cpp
    LIBRARIES pcap_schema pcap_process)
