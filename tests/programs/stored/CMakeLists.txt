pcap_add_test_program(gallery SOURCES gallery.cpp materials.cpp
    SHADERS gallery.vert gallery.frag unscramble.comp LIBRARIES generated_commands)
pcap_add_test_program(heap_cases SOURCES heap_cases.cpp SHADERS scale.comp sum_block.comp)
