pcap_add_unit_test(schema_tests
    SOURCES checksum_test.cpp flat_writer_test.cpp journal_recovery_test.cpp random_calls.cpp repeats_test.cpp
            text_test.cpp trace_file_test.cpp
    LIBRARIES pcap_schema pcap_process)
target_include_directories(schema_tests SYSTEM PRIVATE "${PCAP_XXHASH_INCLUDE_DIR}" "${PCAP_FLATBUFFERS_INCLUDE_DIR}")
