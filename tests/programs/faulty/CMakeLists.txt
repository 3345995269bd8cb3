add_library(faulty_functions OBJECT faults.cpp)
target_link_libraries(faulty_functions PRIVATE forwarding_driver)

# One build for each fault, each in a folder of its own that --driver can name.
add_custom_target(faulty_drivers)
function(add_faulty_build fault)
    set(folder "${PROJECT_BINARY_DIR}/tests/faulty/${fault}")
    add_library(faulty_${fault} MODULE build.cpp)
    target_compile_definitions(faulty_${fault} PRIVATE FAULT="${fault}")
    target_link_libraries(faulty_${fault} PRIVATE ${ARGN})
    set_target_properties(faulty_${fault} PROPERTIES OUTPUT_NAME faulty LIBRARY_OUTPUT_DIRECTORY "${folder}")
    file(GENERATE OUTPUT "${folder}/faulty_icd.json" CONTENT [[
{"file_format_version": "1.0.0", "ICD": {"library_path": "./libfaulty.so", "api_version": "1.4.305"}}
]])
    add_dependencies(faulty_drivers faulty_${fault})
endfunction()

foreach(fault sound stale clobber spec crash hang once push_crash compile_crash rounding)
    add_faulty_build(${fault} faulty_functions forwarding_driver)
endforeach()

add_library(today_faults OBJECT today_faults.cpp)
target_link_libraries(today_faults PRIVATE forwarding_driver_26)
foreach(fault push_data offsets sequences)
    add_faulty_build(${fault} today_faults forwarding_driver_26)
endforeach()

pcap_add_test_program(mosaic SOURCES mosaic.cpp SHADERS mosaic.vert mosaic.frag mosaic.comp)

add_library(slow_faults OBJECT slow_faults.cpp)
target_link_libraries(slow_faults PRIVATE forwarding_driver)
foreach(fault even slow clocked clocked_slow clocked_noisy)
    add_faulty_build(${fault} slow_faults forwarding_driver)
endforeach()
pcap_add_test_program(chores SOURCES chores.cpp SHADERS chores.comp mosaic.vert mosaic.frag)
