pcap_add_unit_test(slice_tests SOURCES reduce_test.cpp slice_test.cpp LIBRARIES pcap_reduce pcap_slice)
