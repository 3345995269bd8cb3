# The libraries of the Windows build, from Debian's sources in SOURCES. scripts/build-windows builds this
# project and installs it. Only what pcap links is compiled. OPTIMIZE is off for the tests, which need it sooner.
cmake_minimum_required(VERSION 3.25)
project(pcap_windows_dependencies LANGUAGES C CXX)
set(CMAKE_CXX_STANDARD 17)
add_compile_definitions(NDEBUG)
add_compile_options(-w $<$<BOOL:${OPTIMIZE}>:-O2>)

foreach(package libzstd libpng1.6 fmtlib glfw3 spirv-cross spirv-tools)
    file(GLOB ${package} LIST_DIRECTORIES true "${SOURCES}/${package}-*")
endforeach()

file(GLOB sources ${libzstd}/lib/common/*.c ${libzstd}/lib/compress/*.c ${libzstd}/lib/decompress/*.c)
add_library(zstd STATIC ${sources})
target_compile_definitions(zstd PRIVATE ZSTD_DISABLE_ASM XXH_NAMESPACE=ZSTD_)
install(FILES ${libzstd}/lib/zstd.h ${libzstd}/lib/zstd_errors.h TYPE INCLUDE)

file(GLOB sources ${libpng1.6}/png*.c)
list(FILTER sources EXCLUDE REGEX "pngtest.c$")
configure_file(${libpng1.6}/scripts/pnglibconf.h.prebuilt png/pnglibconf.h COPYONLY)
add_library(png STATIC ${sources})
target_include_directories(png PRIVATE ${PROJECT_BINARY_DIR}/png)
target_link_libraries(png PRIVATE z)
install(FILES ${libpng1.6}/png.h ${libpng1.6}/pngconf.h ${PROJECT_BINARY_DIR}/png/pnglibconf.h TYPE INCLUDE)

add_library(fmt STATIC ${fmtlib}/src/format.cc)
target_include_directories(fmt PRIVATE ${fmtlib}/include)
install(DIRECTORY ${fmtlib}/include/fmt TYPE INCLUDE)

file(GLOB sources ${glfw3}/src/win32_*.c ${glfw3}/src/wgl_context.c)
foreach(name context egl_context init input monitor osmesa_context vulkan window)
    list(APPEND sources ${glfw3}/src/${name}.c)
endforeach()
add_library(glfw STATIC ${sources})
target_compile_definitions(glfw PRIVATE _GLFW_WIN32 UNICODE _UNICODE WINVER=0x0501)
target_link_libraries(glfw PRIVATE gdi32)
set_target_properties(glfw PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
install(DIRECTORY ${glfw3}/include/GLFW TYPE INCLUDE)

set(sources cfg cross cross_parsed_ir glsl parser)
list(TRANSFORM sources REPLACE ".+" "${spirv-cross}/spirv_\\0.cpp")
add_library(spirv_cross STATIC ${sources})
set_target_properties(spirv_cross PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
file(GLOB headers ${spirv-cross}/*.h ${spirv-cross}/*.hpp)
install(FILES ${headers} DESTINATION include/spirv_cross)

include(SpirvTools.cmake)

# These are the same for every system.
foreach(folder CLI flatbuffers nlohmann)
    install(DIRECTORY /usr/include/${folder} TYPE INCLUDE)
endforeach()
install(FILES /usr/include/xxhash.h TYPE INCLUDE)

# The import library of the loader, which comes with the user's driver.
file(STRINGS ${VULKAN_HEADERS}/vulkan/vulkan_core.h commands REGEX "^VKAPI_ATTR .* VKAPI_CALL vk")
list(TRANSFORM commands REPLACE ".* (vk[A-Za-z0-9]+).*" "\\1")
list(JOIN commands "\n" commands)
file(WRITE ${PROJECT_BINARY_DIR}/vulkan-1.def "LIBRARY vulkan-1.dll\nEXPORTS\n${commands}\n")
execute_process(COMMAND ${CMAKE_DLLTOOL} --input-def vulkan-1.def --output-lib libvulkan-1.a
    WORKING_DIRECTORY ${PROJECT_BINARY_DIR} COMMAND_ERROR_IS_FATAL ANY)
install(FILES ${PROJECT_BINARY_DIR}/libvulkan-1.a ${PROJECT_BINARY_DIR}/vulkan-1.def TYPE LIB)

install(TARGETS zstd png fmt glfw spirv_cross spirv_tools EXPORT libraries INCLUDES DESTINATION include)
install(EXPORT libraries NAMESPACE windows:: DESTINATION lib)
