pcap_add_test_program(stripes SOURCES stripes.cpp SHADERS stripes.vert stripes.frag)
pcap_add_test_program(relay SOURCES relay.cpp SHADERS relay.comp relay_address.comp relay_heap.comp)
