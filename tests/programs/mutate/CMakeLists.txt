pcap_add_test_program(tiles SOURCES tiles.cpp SHADERS tiles.vert tiles.frag)
# The oldest SPIR-V, so that it also runs as a Vulkan 1.0 program.
pcap_add_test_program(probe SOURCES probe.cpp SHADERS probe.comp probe_count.comp probe_narrow.comp
    TARGET_ENV vulkan1.0)
