pcap_add_test_program(push_script SOURCES push_script.cpp creation.cpp binding.cpp LIBRARIES generated_commands)
