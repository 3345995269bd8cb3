pcap_add_unit_test(player_test SOURCES addresses_test.cpp player_test.cpp LIBRARIES pcap_player)
