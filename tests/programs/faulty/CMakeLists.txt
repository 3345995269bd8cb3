add_library(faulty_functions OBJECT faults.cpp)
target_link_libraries(faulty_functions PRIVATE forwarding_driver)

# One build for each fault, each in a folder of its own that --driver can name.
add_custom_target(faulty_drivers)
foreach(fault sound stale clobber spec crash hang once push_crash compile_crash rounding)
    set(folder "${PROJECT_BINARY_DIR}/tests/faulty/${fault}")
    add_library(faulty_${fault} MODULE build.cpp)
    target_compile_definitions(faulty_${fault} PRIVATE FAULT="${fault}")
    target_link_libraries(faulty_${fault} PRIVATE faulty_functions forwarding_driver)
    set_target_properties(faulty_${fault} PROPERTIES OUTPUT_NAME faulty LIBRARY_OUTPUT_DIRECTORY "${folder}")
    file(GENERATE OUTPUT "${folder}/faulty_icd.json" CONTENT [[
{"file_format_version": "1.0.0", "ICD": {"library_path": "./libfaulty.so", "api_version": "1.4.305"}}
]])
    add_dependencies(faulty_drivers faulty_${fault})
endforeach()

pcap_add_test_program(mosaic SOURCES mosaic.cpp SHADERS mosaic.vert mosaic.frag mosaic.comp)
