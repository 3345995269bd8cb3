# The files that go into an export as they are.
file(GLOB runtime CONFIGURE_DEPENDS runtime/*.in)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${runtime})
set(rows "")
foreach(path IN LISTS runtime)
    get_filename_component(name "${path}" NAME_WLE)
    file(READ "${path}" text)
    string(APPEND rows "{\"${name}\", R\"runtime(${text})runtime\"},\n")
endforeach()
file(CONFIGURE OUTPUT runtime.gen.inc CONTENT "@rows@" @ONLY)

pcap_add_folder_library(pcap_export .)
target_include_directories(pcap_export PRIVATE "${CMAKE_CURRENT_BINARY_DIR}")
target_link_libraries(pcap_export PRIVATE pcap_player pcap_edit pcap_inspect pcap_compare)
