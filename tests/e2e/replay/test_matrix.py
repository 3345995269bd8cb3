"""Every sample and scenario, captured on each of the five drivers and replayed on the others."""

import itertools
import json
import os
import re

import pytest
from PIL import Image

from scenarios import BROKEN_BY_PROGRAM, CANNOT_RUN, COMMANDS, UNVALIDATED
from support import ALL_DRIVERS, SAMPLES, readbacks, run

# The drivers that refuse a trace, and what they lack.
REFUSED = {
    "draw_sources.counted": {"swiftshader": "drawIndirectCount"},
    "draw_sources.feedback": {"swiftshader": "VK_EXT_transform_feedback"},
    "features.host_image_copy": {"lavapipe": "host_image_copy"},
    "features.variable_count": {"lavapipe": "descriptorBindingVariableDescriptorCount"},
    "pointers.ray_query": dict.fromkeys(["lavapipe", "swiftshader"], "VK_KHR_acceleration_structure"),
    "probe.narrow": {"swiftshader": "shaderFloat64"},
    "raytraced": dict.fromkeys(["lavapipe", "swiftshader"], "VK_KHR_ray_tracing_pipeline"),
    "replay_cases.statistics": {"swiftshader": "pipelineStatisticsQuery"},
    "substitutes.mesh_shader": dict.fromkeys(["lavapipe", "swiftshader"], "VK_EXT_mesh_shader"),
}

# They report several readbacks of 16 bytes as one result.
GATHERING = ["concurrency.instances", "concurrency.devices"]


def pairs_of(name):
    """All twenty for samples and refusals, or with PCAP_ALL_PAIRS. Else a quarter, with each driver on each
    side; the next scenario takes the next quarter."""
    drivers = list(ALL_DRIVERS)
    takes_all = "PCAP_ALL_PAIRS" in os.environ or name in SAMPLES or name in CANNOT_RUN
    shifts = range(1, len(drivers))
    if not takes_all:
        shifts = [shifts[list(COMMANDS).index(name) % len(shifts)]]
    return [pair for shift in shifts for pair in zip(drivers, drivers[shift:] + drivers[:shift])]


def results_of(name, capture, saved):
    """The bytes of each result that the program reported."""
    data = saved.read_bytes() if saved.exists() else b""
    if name in GATHERING:
        return [data[start:start + 16] for start in range(0, len(data), 16)]
    ends = list(itertools.accumulate(int(size) for size in re.findall(r"^(\d+) bytes", capture.stdout, re.M)))
    return [data[start:end] for start, end in zip([0] + ends, ends)]


def faults_of_replay(pcap, name, trace, target, expected, folder):
    flags = [] if name in UNVALIDATED else ["--validate"]
    result = pcap("replay", trace, "--json", *flags, "--timeout", 30, "--out", folder,
                  driver=ALL_DRIVERS[target], expect=None)
    lacked = REFUSED.get(name, {}).get(target)
    if lacked is not None:
        return [] if result.returncode == 125 and lacked in result.stderr else [f"not refused for {lacked}"]
    if result.returncode != 0:
        return [f"exit {result.returncode}: {result.stderr[-500:]}"]
    replay = json.loads(result.stdout)
    faults = [f"{rule['id']}: {rule['message'][:400]}" for rule in replay["validation"]
              if rule["id"] != BROKEN_BY_PROGRAM.get(name)]
    # The picture of a linear image has none of the padding of its rows.
    pictures = [Image.open(path).convert("RGBA").tobytes() for path in folder.glob("readback-*.png")]
    replayed = readbacks(folder) + pictures
    if expected and not all(data in replayed for data in expected):
        faults.append("a result differs from the program's")
    if not expected and replay["matches_reference"] is not True:
        faults.append("an output differs from its reference")
    return faults


@pytest.mark.parametrize("name", COMMANDS)
def test_replays_everywhere_to_what_the_program_gives_there(pcap, display, name, tmp_path):
    traces, results = {}, {}
    for source, driver in ALL_DRIVERS.items():
        if source in CANNOT_RUN.get(name, ()):
            run(*COMMANDS[name], driver=driver, env=display, expect=1)
            continue
        saved = tmp_path / f"{source}.bin"
        capture = pcap.capture(tmp_path / f"{source}.pcz", *COMMANDS[name], "--save", saved, driver=driver,
                               env=display)
        traces[source], results[source] = capture.trace, results_of(name, capture, saved)

    faults = []
    for source, target in pairs_of(name):
        if source in traces:
            # The results of `pointers` hold addresses, which are those of one run.
            expected = results[source if name.startswith("pointers") or target not in results else target]
            folder = tmp_path / f"{source}-{target}"
            found = faults_of_replay(pcap, name, traces[source], target, expected, folder)
            faults += [f"{source} -> {target}: {fault}" for fault in found]
    assert not faults, "\n".join(faults)
