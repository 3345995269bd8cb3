add_library(reshaped_driver MODULE driver.cpp memory.cpp queues.cpp)
target_include_directories(reshaped_driver PRIVATE "${PROJECT_SOURCE_DIR}")
target_compile_definitions(reshaped_driver PRIVATE
    RESHAPED_REAL_DRIVER="${PROJECT_SOURCE_DIR}/.deps/lavapipe-25/libvulkan_lvp.so")
target_link_libraries(reshaped_driver PRIVATE pcap::vulkan_headers ${CMAKE_DL_LIBS})
# The loader unloads a driver between instances, and lavapipe stays loaded.
target_link_options(reshaped_driver PRIVATE -Wl,-z,nodelete)
pcap_favour_build_time(reshaped_driver)
file(GENERATE OUTPUT "${CMAKE_CURRENT_BINARY_DIR}/reshaped_icd.json" CONTENT [[
{"file_format_version": "1.0.0", "ICD": {"library_path": "./libreshaped_driver.so", "api_version": "1.4.305"}}
]])

pcap_add_test_program(discrete SOURCES discrete.cpp LIBRARIES capture_scenario_tools)
