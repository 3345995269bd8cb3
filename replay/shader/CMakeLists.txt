set(generator "${PROJECT_SOURCE_DIR}/schema/generator/spirv_grammar.py")
add_custom_command(OUTPUT grammar.gen.cpp
    COMMAND Python3::Interpreter -B "${generator}" --grammar "${PCAP_SPIRV_GRAMMAR}"
            --out "${CMAKE_CURRENT_BINARY_DIR}/grammar.gen.cpp"
    DEPENDS "${generator}" "${PCAP_SPIRV_GRAMMAR}"
    VERBATIM)
# SPIRV-Cross brings its own copy of spirv.hpp, of another age.
set_source_files_properties(grammar.gen.cpp decompiler.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)

pcap_add_folder_library(pcap_shader . reflection rewrite)
target_sources(pcap_shader PRIVATE grammar.gen.cpp)
target_link_libraries(pcap_shader PUBLIC pcap_schema PRIVATE pcap::spirv_cross pcap::spirv_tools)
