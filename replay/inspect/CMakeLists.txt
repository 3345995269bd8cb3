# What runs once for each object or finding, not for each call.
add_library(pcap_inspect_cold OBJECT
    address_flow.cpp
    block_usage.cpp
    descriptors.cpp
    object_dump.cpp
    pipeline_rules.cpp
    reflector.cpp
    render_passes.cpp
    shader_dump.cpp
    specialization_rules.cpp
    spirv_module.cpp
    type_layout.cpp
    value_flow.cpp)
pcap_favour_build_time(pcap_inspect_cold)
target_link_libraries(pcap_inspect_cold PRIVATE pcap_schema)
target_include_directories(pcap_inspect_cold SYSTEM PRIVATE
    $<TARGET_PROPERTY:SPIRV-Tools-static,INTERFACE_INCLUDE_DIRECTORIES>
    $<TARGET_PROPERTY:spirv-cross-glsl,INTERFACE_INCLUDE_DIRECTORIES>)

add_library(pcap_inspect STATIC
    block_mistakes.cpp
    call_dump.cpp
    checker.cpp
    command_state.cpp
    draw_description.cpp
    draw_dump.cpp
    draw_findings.cpp
    draw_rules.cpp
    draw_walker.cpp
    finding_log.cpp
    idle_recordings.cpp
    json_text.cpp
    objects.cpp
    pipeline.cpp
    push_state.cpp
    range_rules.cpp
    reflection.cpp
    roles.cpp
    stages.cpp
    step_reader.cpp
    value_text.cpp
    $<TARGET_OBJECTS:pcap_inspect_cold>)
target_link_libraries(pcap_inspect PUBLIC pcap_schema PRIVATE spirv-cross-glsl spirv-cross-core SPIRV-Tools-static)
