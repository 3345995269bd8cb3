pcap_add_test_program(gallery SOURCES gallery.cpp materials.cpp
    SHADERS gallery.vert gallery.frag unscramble.comp LIBRARIES generated_commands)
