add_subdirectory(kit)

foreach(name mesh ranges incremental mixed_layouts specialization raytraced heaps)
    file(GLOB shaders CONFIGURE_DEPENDS ${name}/*.vert ${name}/*.frag ${name}/*.comp
        ${name}/*.rgen ${name}/*.rmiss ${name}/*.rchit)
    pcap_add_kit_program(sample_${name} ${name} SOURCES ${name}/${name}.cpp SHADERS ${shaders})
    list(APPEND samples sample_${name})
endforeach()
add_custom_target(pcap_samples DEPENDS ${samples})
