add_library(reshaped_driver MODULE addresses.cpp driver.cpp memory.cpp queues.cpp rays.cpp uncached.cpp)
target_link_libraries(reshaped_driver PRIVATE forwarding_driver)
file(GENERATE OUTPUT "${CMAKE_CURRENT_BINARY_DIR}/reshaped_icd.json" CONTENT [[
{"file_format_version": "1.0.0", "ICD": {"library_path": "./libreshaped_driver.so", "api_version": "1.4.305"}}
]])

pcap_add_test_program(discrete SOURCES discrete.cpp LIBRARIES capture_scenario_tools)
