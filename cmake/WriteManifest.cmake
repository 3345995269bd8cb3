# Run with -P: writes TEMPLATE to OUTPUT, with LIBRARY for @LIBRARY@.
if(FOR_WINDOWS)
    # There the loader knows a relative path only by its backslashes, which JSON doubles.
    string(REPLACE "/" "\\\\" LIBRARY "${LIBRARY}")
endif()
configure_file("${TEMPLATE}" "${OUTPUT}" @ONLY)
file(TOUCH "${OUTPUT}")
