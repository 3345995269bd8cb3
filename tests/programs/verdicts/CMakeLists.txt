add_library(wayward_driver MODULE wayward.cpp)
target_link_libraries(wayward_driver PRIVATE forwarding_driver)
file(GENERATE OUTPUT "${CMAKE_CURRENT_BINARY_DIR}/wayward_icd.json" CONTENT [[
{"file_format_version": "1.0.0", "ICD": {"library_path": "./libwayward_driver.so", "api_version": "1.4.305"}}
]])

pcap_add_test_program(random_work SOURCES random_work.cpp LIBRARIES capture_scenario_tools)
pcap_add_test_program(verdict_cases SOURCES verdict_cases.cpp LIBRARIES capture_scenario_tools)
