add_library(roomy_driver MODULE driver.cpp)
target_link_libraries(roomy_driver PRIVATE forwarding_driver_26)
file(GENERATE OUTPUT "${CMAKE_CURRENT_BINARY_DIR}/roomy_icd.json" CONTENT [[
{"file_format_version": "1.0.0", "ICD": {"library_path": "./libroomy_driver.so", "api_version": "1.4.305"}}
]])
