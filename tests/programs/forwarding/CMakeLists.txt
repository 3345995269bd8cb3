function(add_forwarding_driver name lavapipe)
    add_library(${name} OBJECT forwarding.cpp)
    target_include_directories(${name} PUBLIC "${PROJECT_SOURCE_DIR}")
    target_compile_definitions(${name} PRIVATE
        FORWARDING_REAL_DRIVER="${PROJECT_SOURCE_DIR}/.deps/${lavapipe}/libvulkan_lvp.so")
    target_link_libraries(${name} PUBLIC pcap::vulkan_headers ${CMAKE_DL_LIBS})
    # The loader unloads a driver between instances, and lavapipe stays loaded.
    target_link_options(${name} INTERFACE -Wl,-z,nodelete)
endfunction()

add_forwarding_driver(forwarding_driver lavapipe-25)
add_forwarding_driver(forwarding_driver_26 lavapipe-26)
