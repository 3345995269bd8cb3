pcap_add_unit_test(search_tests SOURCES search_test.cpp LIBRARIES pcap_search)
pcap_add_unit_test(speed_tests SOURCES speed_test.cpp LIBRARIES pcap_speed pcap_suite)
