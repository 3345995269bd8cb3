# Run with -P: writes TEMPLATE to OUTPUT, with LIBRARY for @LIBRARY@.
configure_file("${TEMPLATE}" "${OUTPUT}" @ONLY)
file(TOUCH "${OUTPUT}")
