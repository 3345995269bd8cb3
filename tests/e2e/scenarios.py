"""The samples and the scenarios of the test programs that run on most drivers."""

from support import DRIVERS, SAMPLES, program, sample

SCENARIOS = {
    "concurrency": "threads instances devices hand_over wait_before_signal instances_in_turn",
    "device_writes": "after_fence after_idle while_unmapped by_copy by_secondary by_push_descriptor "
                     "by_dynamic_offset by_address unawaited not_started before_signal same_value_again",
    "discrete": "ownership wait_first two_batches overtake halfway cached_memory",
    "draw_sources": "indirect counted feedback",
    "features": "host_image_copy linear_images multi_draw pipeline_cache names_and_private_data indirect "
                "churn variable_count second_forms",
    "host_writes": "after_recording flush unmap semaphore event before_import after_import fetch system_call "
                   "own_handler",
    "ignored": "inheritance descriptors queue_families dynamic_state rasterizer_off no_attachments "
               "imageless_framebuffer",
    "pointers": "mapped updated staged relinked late stored ray_query",
    "polling": "fence_status fence_timeout any_fence timeline_value timeline_timeout event query in_vain",
    "probe": "sets narrow",
    "relay": "storage address",
    "replay_cases": "fills abandoned_recording signal_and_present split_addresses address_in_buffer "
                    "descriptor_offsets offsets_in_pass overlapping_buffers linear_layouts",
    "substitutes": "partial_pushes mesh_shader color_writes",
    "templates": "strides inline_block push",
    "traps": "swapchain_order aliases pushed_addresses",
}
COMMANDS = {name: [sample(name)] for name in [*SAMPLES, "raytraced"]} | {
    f"{name}.{scenario}": [program(name), scenario]
    for name in SCENARIOS for scenario in SCENARIOS[name].split()
} | {
    "host_writes.sparse": [program("host_writes"), "sparse", "--mapped", 4, "--submits", 4],
    "replay_cases.statistics": [program("replay_cases"), "statistics", "--use"],
    "stripes": [program("stripes")],
    "tiles": [program("tiles")],
}

# Where a program cannot run at all. Its trace from another driver still must, unless REFUSED says otherwise.
CANNOT_RUN = {
    "device_writes.by_push_descriptor": ["swiftshader"],
    "draw_sources.counted": ["swiftshader"],
    "draw_sources.feedback": ["swiftshader"],
    "features.host_image_copy": ["lavapipe"],
    "features.multi_draw": ["swiftshader"],
    "features.variable_count": ["lavapipe"],
    "host_writes.before_import": ["reshaped"],
    "host_writes.after_import": ["reshaped"],
    "host_writes.fetch": ["reshaped"],
    "pointers.ray_query": ["lavapipe", "swiftshader"],
    "probe.narrow": ["swiftshader"],
    "raytraced": ["lavapipe", "swiftshader"],
    "replay_cases.statistics": ["swiftshader"],
    "substitutes.color_writes": ["swiftshader"],
    "substitutes.mesh_shader": ["lavapipe", "swiftshader"],
    "substitutes.partial_pushes": ["swiftshader"],
    "templates.push": ["swiftshader"],
    **{f"discrete.{scenario}": list(DRIVERS) for scenario in SCENARIOS["discrete"].split()[:-1]},
}

# These programs set an event that submitted work waits for, which the current validation layer forbids.
BROKEN_BY_PROGRAM = dict.fromkeys(["discrete.halfway", "host_writes.event"], "VUID-vkSetEvent-event-09543")

# The validation layer is older than their extension, and passes its own handles to the driver.
UNVALIDATED = ["features.host_image_copy"]
