file(GLOB sources CONFIGURE_DEPENDS *.cpp results/*.cpp support/*.cpp)
list(FILTER sources EXCLUDE REGEX "_windows\\.cpp$")
add_executable(pcap ${sources})
target_link_libraries(pcap PRIVATE
    pcap_search pcap_run pcap_process pcap_player pcap_compare pcap_slice pcap_mutate pcap_inspect pcap_schema
    pcap_speed pcap_suite
    pcap_snapshot pcap_minimize pcap_export pcap::cxx_runtime CLI11::CLI11 nlohmann_json::nlohmann_json)
set_target_properties(pcap PROPERTIES RUNTIME_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}")
if(MSVC)
    target_sources(pcap PRIVATE pcap.manifest)
elseif(WIN32)
    enable_language(RC)
    target_sources(pcap PRIVATE pcap.rc)
    set(widening _ZNKSt7codecvtIwciE5do_inERiPKcS3_RS3_PwS5_RS5_)
    pcap_add_os_sources(pcap support/narrow_paths)
    set_source_files_properties(support/narrow_paths_windows.cpp PROPERTIES
        COMPILE_DEFINITIONS "PCAP_WIDENING_SYMBOL=\"${widening}\"")
    target_link_options(pcap PRIVATE "LINKER:--wrap=${widening}")
endif()

file(RELATIVE_PATH installed_layer "${CMAKE_INSTALL_FULL_BINDIR}" "${CMAKE_INSTALL_FULL_DATADIR}/vulkan/explicit_layer.d")
set_source_files_properties(capture_command.cpp PROPERTIES
    COMPILE_DEFINITIONS "PCAP_INSTALLED_LAYER_FOLDER=\"${installed_layer}\"")
set_source_files_properties(support/help.cpp PROPERTIES COMPILE_DEFINITIONS "PCAP_VERSION=\"${PROJECT_VERSION}\"")

install(TARGETS pcap)
