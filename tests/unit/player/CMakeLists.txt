pcap_add_unit_test(player_test SOURCES player_test.cpp LIBRARIES pcap_player)
