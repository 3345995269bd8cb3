"""Device addresses and ray tracing replay right although everything has moved."""

import struct

import pytest

from mutation_support import refusal
from support import ALL_DRIVERS, LAVAPIPE, LAVAPIPE_25, RESHAPED, program, run, words

# The sum of the values that the walks meet, and the count of numbers that they note.
LISTS = {"mapped": [3333, 18], "updated": [1111, 6], "staged": [1111, 6], "relinked": [2313, 15],
         "late": [1111, 6], "stored": [1111, 6], "signalled": [1111, 6], "stale_slot": [2222, 12],
         "overwritten": [1111, 6]}


def results(pcap, tmp_path, *arguments, source, target, flags=()):
    """What the program reports on one driver, and the same buffer at the end of a replay on another."""
    saved = tmp_path / "result.bin"
    capture = pcap.capture(tmp_path / "trace.pcz", program("pointers"), *arguments, "--save", saved,
                           driver=source)
    own = saved.read_bytes()
    replayed = pcap.readbacks(capture.trace, *flags, driver=target)
    return own, [data for data in replayed if len(data) == len(own)][-1]


def replacement(folder, shader, stage, source):
    """The flags that put GLSL in the place of a shader."""
    (folder / f"new.{stage}").write_text(source)
    run("glslangValidator", "--target-env", "vulkan1.2", "-o", "new.spv", f"new.{stage}", cwd=folder)
    return ["--replace-shader", f"{shader}={folder / 'new.spv'}"]


def inverted(data):
    return [~number % 2**64 for number in struct.unpack(f"<{len(data) // 8}Q", data)]


@pytest.mark.parametrize("scenario", LISTS)
@pytest.mark.parametrize("source, target", [("lavapipe", "swiftshader"), ("swiftshader", "reshaped"),
                                            ("reshaped", "lavapipe")])
def test_list_is_followed_and_numbers_that_look_like_addresses_stay(pcap, tmp_path, scenario, source, target):
    own, replayed = results(pcap, tmp_path, scenario, source=ALL_DRIVERS[source],
                            target=ALL_DRIVERS[target], flags=["--verify"])
    assert words(own)[:2] == LISTS[scenario]
    assert replayed == own


def test_every_address_of_a_list_has_moved(pcap, tmp_path, driver):
    own, replayed = results(pcap, tmp_path, "mapped", "--reveal", source=driver, target=driver)
    assert words(replayed)[:2] == LISTS["mapped"]
    for walk in range(3):
        before, after = (inverted(data)[1 + 6 * walk:7 + 6 * walk] for data in (own, replayed))
        assert after[:2] == before[:2]
        assert len(set(after[2:]) - set(before[2:])) == 4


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
def test_addresses_are_traced_through_arithmetic_and_variables(pcap, captured, tmp_path, body):
    trace = captured(program("pointers"), "staged").trace
    draw, = pcap.json_lines("dump", trace, "--draws")
    flags = replacement(tmp_path, draw["shaders"]["compute"], "comp", WALKER % body)
    result = max(pcap.readbacks(trace, *flags, "--allow-invalid", driver=LAVAPIPE_25), key=len)
    assert words(result)[0] == 1111


def test_address_behind_a_masked_pointer_is_refused(pcap, captured, tmp_path):
    trace = captured(program("pointers"), "staged").trace
    draw, = pcap.json_lines("dump", trace, "--draws")
    body = "sum = uint(Long(Long(head & ~7ul).bits).bits);"
    flags = replacement(tmp_path, draw["shaders"]["compute"], "comp", WALKER % body)
    assert "masks" in pcap("replay", trace, *flags, "--allow-invalid", expect=125).stderr


@pytest.mark.parametrize("arguments, cause", [(["stored", "--as-number"], "copied as a plain number"),
                                              (["disguised"], "something other than 8 bytes")])
def test_shader_never_follows_a_stale_address(pcap, captured, arguments, cause):
    error = pcap("replay", captured(program("pointers"), *arguments).trace, expect=125).stderr
    assert "vkQueueSubmit" in error and "stale pointer" in error and cause in error


@pytest.mark.parametrize("flags", [[], ["--halves"]])
def test_address_in_a_descriptors_buffer(pcap, captured, flags):
    trace = captured(program("replay_cases"), "address_in_buffer", *flags).trace
    assert words(pcap.readbacks(trace, "--verify")[-1]) == [42, 0, 0, 0]


def test_pushes_that_became_a_uniform_buffer_are_translated(pcap, captured):
    pcap.verify(captured(program("pointers"), "updated").trace, "--rewrite", "to-ubo")


@pytest.mark.parametrize("flags, target", [([], LAVAPIPE_25), (["--pointers"], RESHAPED)])
def test_ray_query_meets_structures_that_have_moved(pcap, tmp_path, flags, target):
    own, replayed = results(pcap, tmp_path, "ray_query", "--reveal", *flags, source=LAVAPIPE_25,
                            target=target)
    assert words(own)[:4] == words(replayed)[:4] == [7, 0, 9, 0]
    assert len(set(inverted(replayed)[2:]) - set(inverted(own)[2:])) == 2


def test_trim_keeps_a_structure_that_only_an_address_leads_to(pcap, captured, tmp_path):
    trace = captured(program("pointers"), "ray_query", "--by-address", driver=LAVAPIPE_25).trace
    pcap("trim", trace, "--frames", 3, "-o", tmp_path / "last.pcz")
    assert words(pcap.readbacks(tmp_path / "last.pcz", driver=LAVAPIPE_25)[-1]) == [7, 0, 9, 0]


@pytest.fixture(scope="module")
def rays(sample_trace):
    return sample_trace("raytraced", driver=LAVAPIPE_25)


def picture(pcap, trace, *flags):
    return max(pcap.readbacks(trace, *flags, driver=LAVAPIPE_25), key=len)


@pytest.mark.parametrize("source, target", [(LAVAPIPE_25, LAVAPIPE_25), (LAVAPIPE_25, RESHAPED),
                                            (RESHAPED, LAVAPIPE_25)])
def test_ray_traced_sample_matches_its_reference(pcap, sample_trace, source, target):
    trace = sample_trace("raytraced", driver=source)
    assert pcap.verify(trace, "--validate", driver=target)["validation"] == []


def test_ray_tracing_is_refused_where_there_is_none(pcap, rays):
    assert "VK_KHR_ray_tracing_pipeline" in pcap("replay", rays, driver=LAVAPIPE, expect=125).stderr


def test_traced_rays_get_no_pipeline_of_their_own(pcap, rays, tmp_path):
    draw, = pcap.json_lines("dump", rays, "--draws")
    source = "#version 460\n#extension GL_EXT_ray_tracing : require\nvoid main() {}"
    option, text = replacement(tmp_path, draw["shaders"]["miss"], "rmiss", source)
    assert "use @pipeline" in refusal(pcap, rays, tmp_path, option, text + "@draw=0")


def test_addresses_of_the_sample_have_moved(pcap, rays, tmp_path):
    """A shader in place of the camera's writes where the picture is."""
    draw, = pcap.json_lines("dump", rays, "--draws")
    flags = replacement(tmp_path, draw["shaders"]["raygen"], "rgen", """#version 460
        #extension GL_EXT_ray_tracing : require
        #extension GL_EXT_buffer_reference_uvec2 : require
        #extension GL_EXT_buffer_reference : require
        layout(buffer_reference) buffer Picture { uvec2 first; };
        layout(push_constant) uniform View { layout(offset = 48) Picture picture; };
        void main() { picture.first = ~uvec2(picture); }""")
    shown = picture(pcap, rays, *flags)
    assert shown[8:16] == bytes(8) != shown[:8]
    assert inverted(shown[:8])[0] != int(draw["push"]["raygen"]["picture"]["address"], 16)


@pytest.mark.parametrize("rewrite", ["shift=16", "repush", "to-ubo"])
def test_rewrites_keep_the_ray_traced_picture(pcap, rays, rewrite):
    pcap.verify(rays, "--rewrite", rewrite, driver=LAVAPIPE_25)


def test_trace_rays_is_dumped_and_checked(pcap, rays):
    draw, = pcap.json_lines("dump", rays, "--draws")
    assert draw["command"] == "vkCmdTraceRaysKHR"
    assert list(draw["shaders"]) == ["raygen", "miss", "miss_2", "closest_hit"]
    assert draw["push"]["raygen"]["eye"] == [0, 2, 6]
    assert draw["push"]["miss"]["sky"] == pytest.approx([0.4, 0.6, 0.9])
    assert pcap.json("check", rays)["findings"] == []


def test_check_finds_a_missing_push_of_trace_rays(pcap, rays, tmp_path):
    pcap("edit", rays, "--drop-push", "all", "--allow-invalid", "-o", tmp_path / "bare.pcz")
    findings = pcap.json("check", tmp_path / "bare.pcz", expect=1)["findings"]
    assert {finding["draw"] for finding in findings} == {0}


def test_push_of_a_miss_shader_is_set_and_the_draw_is_found(pcap, rays):
    assert picture(pcap, rays, "--set-push", "sky=1,0,0")[4 * 160:4 * 161] == bytes([255, 0, 0, 255])
    difference = pcap.json("diff", rays, "--set-push", "light=-1,1,0", driver=LAVAPIPE_25, expect=1)
    assert difference["first_draw"] == 0
    assert sum(not output["same"] for output in difference["outputs"]) == 1
