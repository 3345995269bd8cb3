# scripts/fuzz builds and runs these. Other builds only list them, for the linter.
add_library(pcap_fuzz_support STATIC EXCLUDE_FROM_ALL
    call_mutator.cpp scratch_trace.cpp ../unit/schema/random_calls.cpp)
target_link_libraries(pcap_fuzz_support PUBLIC pcap_schema pcap_process)
add_custom_target(pcap_fuzzers)

function(pcap_add_fuzzer name)
    cmake_parse_arguments(PARSE_ARGV 1 arg "" "" "LIBRARIES")
    add_executable(fuzz_${name} EXCLUDE_FROM_ALL ${name}_fuzzer.cpp)
    target_link_libraries(fuzz_${name} PRIVATE pcap_fuzz_support ${arg_LIBRARIES})
    target_link_options(fuzz_${name} PRIVATE -fsanitize=fuzzer -static-libsan)
    add_dependencies(pcap_fuzzers fuzz_${name})
endfunction()

pcap_add_fuzzer(container)
pcap_add_fuzzer(reflection LIBRARIES pcap_mutate pcap_inspect)
pcap_add_fuzzer(mutation LIBRARIES pcap_mutate pcap_inspect)
pcap_add_fuzzer(journal)
pcap_add_fuzzer(decoder LIBRARIES pcap_null_driver pcap_fuzz_readers)

add_library(pcap_fuzz_readers STATIC EXCLUDE_FROM_ALL readers.cpp)
target_link_libraries(pcap_fuzz_readers
    PRIVATE pcap_fuzz_support pcap_player pcap_slice pcap_mutate pcap_inspect)

# No fuzzer, but it is built and run with them.
add_executable(fuzz_nulls EXCLUDE_FROM_ALL null_sweep.cpp)
target_link_libraries(fuzz_nulls PRIVATE pcap_fuzz_support pcap_null_driver pcap_fuzz_readers)
add_dependencies(pcap_fuzzers fuzz_nulls)

# Its functions stand in for the loader's.
add_custom_command(OUTPUT commands.gen.inc
    COMMAND sed -n "s/^struct \\(vk[A-Za-z0-9]*\\) {$/COMMAND(\\1)/p"
            "${PROJECT_BINARY_DIR}/generated/schema/arguments.gen.hpp" > commands.gen.inc
    DEPENDS pcap_generated "${PROJECT_BINARY_DIR}/generated/stamp"
    VERBATIM)
add_custom_target(pcap_null_driver_commands ALL DEPENDS commands.gen.inc)
add_library(pcap_null_driver OBJECT EXCLUDE_FROM_ALL
    null_driver/device_info.cpp null_driver/entry_points.cpp null_driver/null_driver.cpp)
add_dependencies(pcap_null_driver pcap_null_driver_commands)
target_include_directories(pcap_null_driver PRIVATE "${CMAKE_CURRENT_BINARY_DIR}")
target_link_libraries(pcap_null_driver PUBLIC pcap_schema)

# Coverage of the harness would only lead the search astray.
if(PCAP_SANITIZE STREQUAL "address")
    get_directory_property(targets BUILDSYSTEM_TARGETS)
    list(REMOVE_ITEM targets pcap_fuzzers pcap_null_driver_commands)
    foreach(target IN LISTS targets)
        target_compile_options(${target} PRIVATE -fno-sanitize=fuzzer-no-link)
    endforeach()
endif()
