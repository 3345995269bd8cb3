pcap_add_kit_program(bench_workloads workloads SOURCES workloads.cpp SHADERS pick.comp sum.comp)
# Unlike the other programs, this one is timed.
target_compile_options(bench_workloads PRIVATE $<$<NOT:$<CXX_COMPILER_ID:MSVC>>:-O2>)

pcap_add_kit_program(bench_frames frames SOURCES frames.cpp SHADERS array.comp copy_addresses.comp load.comp store.comp)
pcap_add_kit_program(bench_game game SOURCES game.cpp SHADERS texture.comp)

pcap_add_shaders(bench_many_draws_shaders SOURCES many_draws.vert many_draws.frag)
add_executable(bench_many_draws many_draws.cpp)
set_target_properties(bench_many_draws PROPERTIES OUTPUT_NAME many_draws)
target_link_libraries(bench_many_draws PRIVATE pcap_schema bench_many_draws_shaders)

if(CMAKE_SYSTEM_NAME STREQUAL "Linux")
    add_library(bench_frame_limit MODULE frame_limit_linux.cpp)
    set_target_properties(bench_frame_limit PROPERTIES OUTPUT_NAME frame_limit)
    target_link_libraries(bench_frame_limit PRIVATE ${CMAKE_DL_LIBS})
endif()
