# The page's script and styles go into the program. MSVC takes no literal of more than 16 KiB.
set(viewer "")
foreach(part IN ITEMS "Script;js" "Style;css")
    list(GET part 0 name)
    list(GET part 1 ending)
    set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS view/viewer.${ending})
    file(READ view/viewer.${ending} text)
    string(REPLACE "\n\n" "\n)page\" R\"page(\n" text "${text}")
    string(APPEND viewer "constexpr const char* kViewer${name} = R\"page(${text})page\";\n")
endforeach()
file(CONFIGURE OUTPUT viewer.gen.inc CONTENT "@viewer@" @ONLY)

pcap_add_folder_library(pcap_search . bisect blank draw triage view)
target_include_directories(pcap_search PRIVATE "${CMAKE_CURRENT_BINARY_DIR}")
target_link_libraries(pcap_search PUBLIC pcap_compare pcap_inspect pcap_mutate pcap_run pcap_slice)
set_source_files_properties(markdown.cpp PROPERTIES COMPILE_DEFINITIONS "PCAP_VERSION=\"${PROJECT_VERSION}\"")

add_subdirectory(minimize)
