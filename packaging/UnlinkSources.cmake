# Runs after the manual is installed. No package holds the sources, so each link into them becomes a path.
cmake_path(ABSOLUTE_PATH manual BASE_DIRECTORY "${CMAKE_INSTALL_PREFIX}")
file(GLOB_RECURSE pages "$ENV{DESTDIR}${manual}/*.md")
foreach(page IN LISTS pages)
    cmake_path(GET page PARENT_PATH folder)
    file(READ "${page}" text)
    # A lone bracket would keep the list from being split.
    string(REPLACE "](" "<link>" marked "${text}")
    string(REGEX MATCHALL "<link>[-./0-9A-Z_a-z]+\\)" targets "${marked}")
    list(TRANSFORM targets REPLACE "<link>|\\)" "")
    foreach(target IN LISTS targets)
        if(NOT EXISTS "${folder}/${target}")
            string(REPLACE "../" "" path "${target}")
            string(REGEX REPLACE "\\[([^]]+)\\]\\(${target}\\)" "\\1 (`${path}` in the sources)"
                   text "${text}")
        endif()
    endforeach()
    file(WRITE "${page}" "${text}")
endforeach()
