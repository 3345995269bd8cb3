add_library(forwarding_driver OBJECT forwarding.cpp)
target_include_directories(forwarding_driver PUBLIC "${PROJECT_SOURCE_DIR}")
target_compile_definitions(forwarding_driver PRIVATE
    FORWARDING_REAL_DRIVER="${PROJECT_SOURCE_DIR}/.deps/lavapipe-25/libvulkan_lvp.so")
target_link_libraries(forwarding_driver PUBLIC pcap::vulkan_headers ${CMAKE_DL_LIBS})
# The loader unloads a driver between instances, and lavapipe stays loaded.
target_link_options(forwarding_driver INTERFACE -Wl,-z,nodelete)
