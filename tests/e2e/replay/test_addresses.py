"""Device addresses keep their values in a replay, whether buffers lie there again or shaders translate."""

import itertools

import pytest

from address_support import WAYS, replacement, way_taken
from push_script import COMPUTE, COMPUTE_POINT, Script
from support import ALL_DRIVERS, LAVAPIPE, LAVAPIPE_25, LAVAPIPE_26, PCAP, RESHAPED, program, run, words

# The first words of each result.
SCENARIOS = {"mapped": [3333, 18], "updated": [1111, 6], "staged": [1111, 6], "relinked": [2313, 15],
             "late": [1111, 6], "stored": [1111, 6], "stored --as-number": [1111, 6], "signalled": [1111, 6],
             "stale_slot": [2222, 12], "overwritten": [1111, 6], "disguised": [1], "streamed": [20],
             "streamed --free-first": [20], "streamed --keep --count 150": [300], "beside_image": [42]}
PAIRS = list(itertools.product(ALL_DRIVERS, repeat=2))
SUBSTITUTION = "shaders look up device addresses in a table"


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_scenario_verifies_on_every_driver_both_ways(pcap, tmp_path, scenario):
    source = list(ALL_DRIVERS)[list(SCENARIOS).index(scenario) % len(ALL_DRIVERS)]
    saved = tmp_path / "result.bin"
    trace = pcap.capture(tmp_path / "trace.pcz", program("pointers"), *scenario.split(), "--save", saved,
                         driver=ALL_DRIVERS[source]).trace
    assert words(saved.read_bytes())[:len(SCENARIOS[scenario])] == SCENARIOS[scenario]
    for (target, driver), way in itertools.product(ALL_DRIVERS.items(), WAYS):
        replay = pcap.verify(trace, "--addresses", way, driver=driver)
        assert replay["addresses"] == way_taken(way, source, target)
        translates = SUBSTITUTION in [change["what"] for change in replay["substitutions"]]
        assert translates == (replay["addresses"] == "translated")


@pytest.mark.parametrize("seed, pair", enumerate(PAIRS))
def test_addresses_take_random_routes(pcap, seed, pair, tmp_path):
    source, target = pair
    trace = pcap.capture(tmp_path / "trace.pcz", program("routes"), "--seed", seed,
                         driver=ALL_DRIVERS[source]).trace
    for way in WAYS:
        replay = pcap.verify(trace, "--addresses", way, "--validate", driver=ALL_DRIVERS[target])
        assert (replay["addresses"], replay["validation"]) == (way_taken(way, source, target), [])


def test_the_table_goes_round_in_a_long_replay(pcap, captured):
    trace = captured(program("pointers"), "streamed", "--count", 4000).trace
    assert words(pcap.readbacks(trace, "--frames", 3999, "--addresses", "translate")[0]) == [8000]


def test_each_loop_has_the_same_addresses(pcap, captured):
    assert pcap.verify(captured(program("routes")).trace, "--loop", 3)["addresses"] == "same"


def test_an_image_that_must_stay_in_its_buffer_leads_to_translation(pcap, captured):
    trace = captured(program("pointers"), "beside_image", "--alias").trace
    assert pcap.verify(trace)["addresses"] == "translated"
    assert "shares bytes" in pcap("replay", trace, "--addresses", "same", expect=125).stderr


def test_a_trace_without_addresses_takes_neither_way(pcap, sample_trace):
    replay = pcap.verify(sample_trace("mesh"), "--addresses", "translate")
    assert (replay["addresses"], replay["substitutions"]) == (None, [])


def test_the_same_addresses_are_refused_where_they_cannot_be_had(pcap, captured):
    trace = captured(program("routes")).trace
    error = pcap("replay", trace, "--addresses", "same", driver=RESHAPED, expect=125)
    assert "cannot have the captured addresses" in error.stderr


def test_an_address_that_is_pcaps_own_replaces_nothing(pcap, captured, tmp_path):
    """With no randomization, the executable starts at this address."""
    trace = tmp_path / "trace.pcz"
    run(program("tamper"), captured(program("pointers"), "disguised").trace, trace, "set",
        "vkGetBufferDeviceAddress", "result", 0x555555554000)
    command = ["setarch", "--addr-no-randomize", PCAP, "replay", trace]
    assert "has some of them in use" in run(*command, "--addresses", "same", expect=125).stderr
    assert "lies in no buffer, at draw 0" in run(*command, expect=2).stderr


def test_opaque_addresses_outlast_a_trim(pcap, captured, tmp_path):
    trace = captured(program("pointers"), "streamed", driver=RESHAPED).trace
    pcap("trim", trace, "--frames", 3, "-o", tmp_path / "trimmed.pcz")
    assert pcap.verify(tmp_path / "trimmed.pcz", driver=RESHAPED)["addresses"] == "same"


def test_opaque_addresses_that_the_driver_refuses_lead_to_translation(pcap, captured):
    trace = captured(program("routes"), driver=RESHAPED).trace
    replay = pcap.verify(trace, driver=RESHAPED, env={"RESHAPED_REPLAY_BUDGET": 20_000})
    assert replay["addresses"] == "translated"


def test_a_program_runs_though_the_driver_has_too_few_addresses_to_replay(pcap, captured):
    env = {"RESHAPED_REPLAY_BUDGET": 20_000, "RESHAPED_BUFFER_TOKENS": 0}
    trace = captured(program("routes"), driver=RESHAPED, env=env).trace
    assert pcap.verify(trace, driver=RESHAPED)["addresses"] == "translated"


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("command", ["replay", "diff"])
def test_an_address_in_no_buffer_is_reported_with_its_draw(pcap, captured, driver, command, way):
    trace = captured(program("pointers"), "relinked").trace
    error = pcap(command, trace, "--set-push", "head=0x1234500@draw=1", "--addresses", way, driver=driver,
                 expect=2).stderr
    assert "follows the address 0x12345" in error and "lies in no buffer, at draw 1" in error


def test_a_stray_address_on_every_build_convicts_none(pcap, captured, tmp_path):
    """The walk reads the first node's value from past the end of its buffer, which harms no replay."""
    trace = captured(program("pointers"), "staged", driver=LAVAPIPE_25).trace
    draw, = pcap.json_lines("dump", trace, "--draws")
    source = WALKER % "sum = uint(Long(head + 64).bits);"
    flags = replacement(tmp_path, draw["shaders"]["compute"], "comp", source)
    pcap("edit", trace, *flags, "--allow-invalid", "-o", tmp_path / "past.pcz")
    builds = [LAVAPIPE_25, LAVAPIPE_26, RESHAPED]
    error = pcap("bisect", tmp_path / "past.pcz", "--drivers", *builds, expect=2).stderr
    assert "fails too" in error and "lies in no buffer, at draw 0" in error


def test_both_sides_of_a_comparison_take_the_same_way(pcap, captured):
    trace = captured(program("routes"), driver=LAVAPIPE_25).trace
    assert SUBSTITUTION not in pcap("diff", trace, "--driver", LAVAPIPE, "--driver", LAVAPIPE_26).stderr
    warnings = pcap("diff", trace, "--driver", LAVAPIPE, "--driver", RESHAPED).stderr
    assert warnings.count(SUBSTITUTION) == 2


WALKER = """#version 450
#extension GL_EXT_buffer_reference2 : require
#extension GL_EXT_buffer_reference_uvec2 : require
#extension GL_EXT_shader_explicit_arithmetic_types_int64 : require
layout(buffer_reference, buffer_reference_align = 8) buffer Long { uint64_t bits; };
layout(push_constant) uniform Start { uint way; uint zero; uint64_t head; };
layout(set = 0, binding = 1) buffer Result { uint sum; };
struct Cursor { uint steps; uint64_t at; };
Cursor advance(Cursor from) { return Cursor(from.steps + 1, Long(from.at).bits); }
uvec2 plus(uvec2 at, uint n) { uint carry; at.x = uaddCarry(at.x, n, carry); at.y += carry; return at; }
void main() { %s }"""


@pytest.mark.parametrize("body", [
    "for (uint64_t at = head; at != 0; at = Long(at + zero * 24).bits) sum += uint(Long(at + 16).bits);",
    "for (Cursor c = Cursor(0, head); c.at != 0; c = advance(c)) sum += uint(Long(c.at)[2].bits);",
    "uint64_t stack[5]; stack[0] = head; for (int i = 0; stack[i] != 0; ++i) {"
    "  stack[i + 1] = Long(stack[i]).bits; sum += uint(Long(plus(unpack32(stack[i] & ~7ul), 16)).bits); }",
], ids=["offsets", "structs", "masks"])
def test_a_shader_that_computes_its_addresses_is_translated(pcap, captured, tmp_path, body):
    trace = captured(program("pointers"), "staged").trace
    draw, = pcap.json_lines("dump", trace, "--draws")
    flags = replacement(tmp_path, draw["shaders"]["compute"], "comp", WALKER % body)
    result = max(pcap.readbacks(trace, *flags, "--allow-invalid", "--addresses", "translate",
                                driver=LAVAPIPE_25), key=len)
    assert words(result)[0] == 1111


@pytest.mark.parametrize("flags", [[], ["--halves"]])
def test_address_in_a_descriptors_buffer(pcap, captured, flags):
    trace = captured(program("replay_cases"), "address_in_buffer", *flags).trace
    assert words(pcap.readbacks(trace, "--verify")[-1]) == [42, 0, 0, 0]


def test_pushes_that_became_a_uniform_buffer_are_translated(pcap, captured):
    pcap.verify(captured(program("pointers"), "updated").trace, "--rewrite", "to-ubo", "--addresses",
                "translate")


def test_shader_objects_are_translated(pcap, tmp_path):
    script = Script(tmp_path, "addresses", "shader_objects")
    layout = script.layout((COMPUTE, 0, 8))
    stage = script.stage(COMPUTE, "Word word;", ["pc.word.value"], body="pc.word.value = 77;",
                         declarations="layout(buffer_reference) volatile buffer Word { uint value; };")
    shader, buffer = script.shader_object(stage, (COMPUTE, 0, 8)), script.buffer()
    commands = script.begin()
    script.add("bind_shader", COMPUTE, shader)
    script.add("bind_set", COMPUTE_POINT, layout)
    script.push(layout, COMPUTE, 0, b"", (buffer, 16))
    script.dispatch()
    script.submit(commands)
    trace = script.capture(pcap, LAVAPIPE_26)
    assert script.seen(0, 0, COMPUTE, 1) == [77]
    assert pcap.verify(trace, "--addresses", "translate", driver=LAVAPIPE_26)["addresses"] == "translated"
