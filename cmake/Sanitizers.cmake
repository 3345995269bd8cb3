# scripts/sanitize and scripts/fuzz make these builds, each in a folder of its own.
set(PCAP_SANITIZE "" CACHE STRING "address (ASan, UBSan and libFuzzer's coverage) or thread (TSan); needs clang")

if(NOT PCAP_SANITIZE)
    return()
elseif(NOT CMAKE_CXX_COMPILER_ID STREQUAL "Clang")
    message(FATAL_ERROR "PCAP_SANITIZE needs clang: add -DCMAKE_CXX_COMPILER=clang++, in a new build folder")
elseif(PCAP_SANITIZE STREQUAL "address")
    # An enum is left out: Vulkan's have room for any 31-bit value, and traces and drivers use the 32nd too.
    set(sanitizers -fsanitize=address,undefined -fno-sanitize=enum,vptr,function -fno-sanitize-recover=all)
    add_compile_options(${sanitizers} -fsanitize=fuzzer-no-link)
    add_compile_definitions(_GLIBCXX_ASSERTIONS PCAP_EXACT_ALLOCATIONS)
    # The layer is loaded into programs that have no sanitizer, so all share one runtime, which is preloaded.
    execute_process(COMMAND "${CMAKE_CXX_COMPILER}" -print-runtime-dir
        OUTPUT_VARIABLE runtime OUTPUT_STRIP_TRAILING_WHITESPACE)
    add_link_options(${sanitizers} -shared-libsan "LINKER:-rpath,${runtime}")
elseif(PCAP_SANITIZE STREQUAL "thread")
    add_compile_options(-fsanitize=thread)
    add_link_options(-fsanitize=thread)
    # The layer takes this runtime from its program. As a library, the flag comes after the layer's own.
    link_libraries(-Wl,-z,undefs)
else()
    message(FATAL_ERROR "PCAP_SANITIZE is address or thread, not ${PCAP_SANITIZE}")
endif()
add_compile_options(-gline-tables-only -fno-omit-frame-pointer)
