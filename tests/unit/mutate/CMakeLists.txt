pcap_add_shaders(mutate_test_shaders SOURCES ../../programs/mutate/probe_count.comp)
pcap_add_unit_test(mutate_tests
    SOURCES streaming_test.cpp values_test.cpp
    LIBRARIES pcap_mutate pcap_inspect pcap_process mutate_test_shaders)
