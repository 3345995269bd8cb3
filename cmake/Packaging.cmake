# What an installation holds beside the program, the layer and the schema, and how CPack wraps it all.
set(packaging_source "${PROJECT_SOURCE_DIR}/packaging")
set(packaging_output "${PROJECT_BINARY_DIR}/packaging")

# The man page and the completion come from the program itself, which a cross-build cannot run.
if(CMAKE_CROSSCOMPILING)
    set(PCAP_NATIVE_PROGRAM "" CACHE FILEPATH "A pcap of the same sources that runs on this machine")
    set(native_program "${PCAP_NATIVE_PROGRAM}")
else()
    set(native_program "$<TARGET_FILE:pcap>")
endif()
if(native_program)
    add_custom_command(OUTPUT "${packaging_output}/pcap.1" "${packaging_output}/pcap.bash"
        COMMAND Python3::Interpreter -B "${packaging_source}/help_files.py" "${native_program}" "${packaging_output}"
        DEPENDS "${native_program}" "${packaging_source}/help_files.py" "${packaging_source}/pcap.1.in"
                "${packaging_source}/pcap.bash.in" "${PROJECT_SOURCE_DIR}/docs/capturing.md"
        COMMENT "Writing the man page and the bash completion"
        VERBATIM)
    add_custom_target(pcap_help_files ALL DEPENDS "${packaging_output}/pcap.1" "${packaging_output}/pcap.bash")
    install(FILES "${packaging_output}/pcap.1" DESTINATION "${CMAKE_INSTALL_MANDIR}/man1")
    install(FILES "${packaging_output}/pcap.bash" RENAME pcap
            DESTINATION "${CMAKE_INSTALL_DATADIR}/bash-completion/completions")
endif()

install(FILES LICENSE README.md DESTINATION "${CMAKE_INSTALL_DOCDIR}")
install(DIRECTORY docs DESTINATION "${CMAKE_INSTALL_DOCDIR}")
install(CODE "set(manual \"${CMAKE_INSTALL_DOCDIR}\")")
install(SCRIPT "${packaging_source}/UnlinkSources.cmake")

# The notices of the code that is compiled in, as NAME=PACKAGE: Debian keeps one with each package.
set(compiled_in
    CLI11=libcli11-dev FlatBuffers=libflatbuffers-dev fmt=libfmt-dev libpng=libpng-dev
    nlohmann-json=nlohmann-json3-dev SPIRV-Cross=libspirv-cross-c-shared-dev SPIRV-Headers=spirv-headers
    SPIRV-Tools=spirv-tools Vulkan-Headers=libvulkan-dev xxHash=libxxhash-dev zlib=zlib1g-dev zstd=libzstd-dev)
if(WIN32)
    list(APPEND compiled_in GCC=gcc-mingw-w64-base GLFW=libglfw3-dev MinGW-w64=mingw-w64-common)
else()
    list(APPEND compiled_in GCC=libstdc++6)
endif()
set(notices "${CMAKE_INSTALL_DOCDIR}/licenses")
foreach(pair IN LISTS compiled_in)
    string(REPLACE "=" ";" pair "${pair}")
    list(GET pair 0 name)
    list(GET pair 1 package)
    # A package that scripts/setup fetched has its own notice.
    foreach(include IN ITEMS ${PCAP_spirv_tools_INCLUDE_DIR} ${PCAP_SPIRV_INCLUDE_DIR} /usr/include)
        if(EXISTS "${include}/../share/doc/${package}/copyright")
            install(FILES "${include}/../share/doc/${package}/copyright" RENAME "${name}.txt" DESTINATION "${notices}")
            break()
        endif()
    endforeach()
endforeach()
# Several of the notices only point to this text.
install(FILES /usr/share/common-licenses/Apache-2.0 RENAME Apache-2.0.txt DESTINATION "${notices}" OPTIONAL)

set(CPACK_PACKAGE_CONTACT "The pcap authors" CACHE STRING "The maintainer of the packages, as NAME <ADDRESS>")
set(CPACK_PACKAGE_VENDOR "The pcap authors")
set(CPACK_PACKAGE_DESCRIPTION "\
pcap records a Vulkan program into a small trace, replays it on any Vulkan
device, and says whether the outputs are the same. It names, checks and changes
push constants, and finds the driver build and the draw where outputs differ.

It has nothing to do with libpcap, the library for network packets.")
set(CPACK_RESOURCE_FILE_LICENSE "${PROJECT_SOURCE_DIR}/LICENSE")
set(CPACK_PACKAGE_DIRECTORY "${PROJECT_BINARY_DIR}/packages")
set(CPACK_STRIP_FILES ON)
set(CPACK_VERBATIM_VARIABLES ON)
set(CPACK_SOURCE_GENERATOR "")

if(WIN32)
    set(CPACK_SYSTEM_NAME win64)
    set(CPACK_GENERATOR ZIP)
else()
    string(TOLOWER "${CMAKE_SYSTEM_NAME}-${CMAKE_SYSTEM_PROCESSOR}" CPACK_SYSTEM_NAME)
    set(CPACK_GENERATOR DEB TGZ)
    set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
    set(CPACK_DEBIAN_PACKAGE_SECTION graphics)
    set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
    # What is loaded or started at run time. `dump`, `check` and `edit` need none of it.
    set(CPACK_DEBIAN_PACKAGE_RECOMMENDS "mesa-vulkan-drivers | vulkan-icd, vulkan-validationlayers, libglfw3")
    set(CPACK_DEBIAN_PACKAGE_SUGGESTS "wine")
    set(CPACK_PRE_BUILD_SCRIPTS "${packaging_source}/DebianPolicy.cmake")
endif()
include(CPack)
