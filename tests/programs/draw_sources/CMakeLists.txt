pcap_add_test_program(draw_sources SOURCES draw_sources.cpp SHADERS corner.vert fed_back.vert packed.frag)
