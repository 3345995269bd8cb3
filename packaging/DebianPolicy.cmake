# CPack runs this on the staged files: it gives a .deb the forms that Debian's policy asks for.
if(NOT CPACK_GENERATOR STREQUAL "DEB")
    return()
endif()
set(share "${CPACK_TEMPORARY_DIRECTORY}${CPACK_PACKAGING_INSTALL_PREFIX}/share")

file(READ "${share}/doc/pcap/LICENSE" license)
file(WRITE "${share}/doc/pcap/copyright" "${license}
The notices of the libraries that are compiled in are in licenses/, beside this
file. Those under the Apache licence refer to /usr/share/common-licenses/Apache-2.0.
")
file(REMOVE "${share}/doc/pcap/licenses/Apache-2.0.txt")

string(TIMESTAMP date "%a, %d %b %Y %H:%M:%S +0000" UTC)
file(WRITE "${share}/doc/pcap/changelog" "pcap (${CPACK_PACKAGE_VERSION}) unstable; urgency=medium

  * Version ${CPACK_PACKAGE_VERSION}. The repository's log has the changes.

 -- ${CPACK_PACKAGE_CONTACT}  ${date}
")

execute_process(COMMAND gzip -9n "${share}/doc/pcap/changelog" "${share}/man/man1/pcap.1" COMMAND_ERROR_IS_FATAL ANY)
# Whatever the umask of the build was.
execute_process(COMMAND chmod -R u=rwX,go=rX "${CPACK_TEMPORARY_DIRECTORY}" COMMAND_ERROR_IS_FATAL ANY)
