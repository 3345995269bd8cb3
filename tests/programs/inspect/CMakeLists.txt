pcap_add_test_program(showroom SOURCES showroom.cpp SHADERS exhibit.vert exhibit.frag crowd.frag)
pcap_add_test_program(readings SOURCES readings.cpp SHADERS readings.comp)
