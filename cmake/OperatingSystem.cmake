# pcap_add_os_sources(<target> <stem>...)
# Adds <stem>_linux.cpp or <stem>_windows.cpp.
function(pcap_add_os_sources target)
    if(WIN32)
        list(TRANSFORM ARGN APPEND _windows.cpp OUTPUT_VARIABLE sources)
        # The macros of <windows.h> must not reach other files.
        set_source_files_properties(${sources} PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
    else()
        list(TRANSFORM ARGN APPEND _linux.cpp OUTPUT_VARIABLE sources)
    endif()
    target_sources(${target} PRIVATE ${sources})
endfunction()

if(WIN32)
    add_compile_definitions(NOMINMAX WIN32_LEAN_AND_MEAN _CRT_SECURE_NO_WARNINGS)
endif()
if(MSVC)
    add_compile_options(/utf-8 /bigobj /Zc:preprocessor)
endif()
