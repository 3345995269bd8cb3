pcap_add_test_program(every_command
    SOURCES every_command.cpp "${PROJECT_SOURCE_DIR}/tests/unit/schema/random_calls.cpp"
    LIBRARIES pcap_schema)
pcap_add_test_program(list_features SOURCES list_features.cpp LIBRARIES pcap_schema)
