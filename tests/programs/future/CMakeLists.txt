add_library(future_driver MODULE driver.cpp)
target_link_libraries(future_driver PRIVATE forwarding_driver pcap::spirv_headers)
file(GENERATE OUTPUT "${CMAKE_CURRENT_BINARY_DIR}/future_icd.json" CONTENT [[
{"file_format_version": "1.0.0", "ICD": {"library_path": "./libfuture_driver.so", "api_version": "1.4.305"}}
]])
