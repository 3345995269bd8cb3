pcap_add_test_program(sharing SOURCES sharing.cpp)
