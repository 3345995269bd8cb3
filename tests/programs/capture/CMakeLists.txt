pcap_add_shaders(capture_scenario_shaders
    SOURCES add.comp add_by_address.comp gather.comp handshake.comp indirect.comp interleave.comp triangle.vert triangle.frag)
add_library(capture_scenario_tools STATIC tools.cpp)
target_link_libraries(capture_scenario_tools PUBLIC pcap_kit capture_scenario_shaders)

add_custom_target(capture_programs)
foreach(name concurrency device_writes endings features game_memory host_writes ignored polling progress sparse templates traps)
    pcap_add_test_program(${name} SOURCES ${name}.cpp LIBRARIES capture_scenario_tools)
    add_dependencies(capture_programs program_${name})
endforeach()
