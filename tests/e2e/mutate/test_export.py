"""pcap export: the program builds with no warning, and gives a replay's outputs."""

import re

import pytest

from export_support import export, outputs_in, replayed_outputs
from gallery_support import gallery_trace
from push_script import COMPUTE, Script, floats, uints
from replay_support import tampered
from support import (CURRENT_VALIDATION, LAVAPIPE, LAVAPIPE_25, LAVAPIPE_26, RESHAPED, ROOMY, SAMPLES,
                     SWIFTSHADER, VALIDATION, program, run, validation_ids)


@pytest.fixture
def same_as_replay(pcap, tmp_path):
    def check(trace, driver=LAVAPIPE, also_on=()):
        exported = export(pcap, trace, tmp_path / "export")
        for number, each in enumerate([driver, *also_on]):
            assert exported.outputs(f"out{number}", driver=each) == replayed_outputs(
                pcap, trace, tmp_path / f"replayed{number}", driver=each)
        layer = CURRENT_VALIDATION if driver == LAVAPIPE_26 else VALIDATION
        assert validation_ids(exported.run("validated", driver=driver, env=layer)) == set()
        return exported

    return check


@pytest.mark.parametrize("name", SAMPLES)
def test_sample_runs_on_any_driver(same_as_replay, sample_trace, name):
    assert same_as_replay(sample_trace(name), also_on=[SWIFTSHADER, RESHAPED]).warnings == ""


@pytest.mark.parametrize("name", ["raytraced", "heaps"])
def test_sample_with_addresses_and_descriptors_in_its_data(same_as_replay, sample_trace, name):
    assert "recognized by their bytes" in same_as_replay(sample_trace(name, LAVAPIPE_26),
                                                         LAVAPIPE_26).warnings


@pytest.mark.parametrize("command", ["features linear_images", "templates push", "polling query",
                                     "history aliasing",
                                     "host_writes semaphore"])
def test_scenario(same_as_replay, captured, command):
    name, scenario = command.split()
    same_as_replay(captured(program(name), scenario).trace)


def test_pipeline_that_was_found_in_a_cache_is_compiled(pcap, sample_trace, tmp_path):
    trace = tampered(sample_trace("mesh"), tmp_path, "set", "vkCreateGraphicsPipelines", "pCreateInfos.flags",
                     0x100)
    assert "COMPILE_REQUIRED" in pcap("dump", trace).stdout
    exported = export(pcap, trace, tmp_path / "export")
    assert exported.outputs("out") == replayed_outputs(pcap, sample_trace("mesh"), tmp_path / "replayed")


def test_a_pool_that_is_full_sooner_is_no_fault_of_the_driver(pcap, captured, tmp_path):
    exported = export(pcap, captured(program("replay_cases"), "full_pool").trace, tmp_path / "export")
    assert "descriptor pools" in exported.run("out", driver=SWIFTSHADER, expect=125).stderr


def test_queues_become_one(same_as_replay, captured):
    trace = captured(program("discrete"), "ownership", driver=RESHAPED).trace
    assert "several queues on one" in same_as_replay(trace, RESHAPED, [LAVAPIPE]).warnings


@pytest.mark.parametrize("form", ["buffers --route copy", "heaps --route host"])
def test_stored_descriptors_are_made_anew(pcap, captured, tmp_path, form):
    trace = gallery_trace(captured, form)
    exported = export(pcap, trace, tmp_path / "export")
    exported.run("out", driver=LAVAPIPE_26)
    replayed = replayed_outputs(pcap, trace, tmp_path / "replayed", driver=LAVAPIPE_26)
    pictures = {path.stem + ".bin" for path in (exported.folder / "out").glob("*.png")}
    assert len(pictures) == 3
    assert all(outputs_in(exported.folder / "out")[name] == replayed[name] for name in pictures)
    other = LAVAPIPE_25 if form.startswith("buffers") else ROOMY
    assert "this program needs descriptors" in exported.run("other", driver=other, expect=125).stderr


def test_larger_acceleration_structures_stop_the_program(pcap, sample_trace, tmp_path):
    exported = export(pcap, sample_trace("raytraced", LAVAPIPE_25), tmp_path / "export")
    assert "acceleration structures" in exported.run("out", driver=LAVAPIPE_26, expect=125).stderr
    assert "this program needs" in exported.run("out", driver=SWIFTSHADER, expect=125).stderr


@pytest.mark.parametrize("name", ["vkcube", "zink"])
def test_frame_of_a_real_program(pcap, real_trace, tmp_path, name):
    frame = tmp_path / "frame.pcz"
    pcap("trim", real_trace(name), "--frames", 20, "-o", frame, "--compress", "quick")
    exported = export(pcap, frame, tmp_path / "export", "clang++")
    assert exported.outputs("out") == replayed_outputs(pcap, frame, tmp_path / "replayed")
    pcap("diff", frame, exported.folder / "out")


def test_builds_as_it_says_with_the_headers_of_the_system(pcap, sample_trace, tmp_path):
    folder = tmp_path / "export"
    said = pcap("export", sample_trace("mesh"), "-o", folder).stdout
    run("bash", "-c", said.splitlines()[-1], cwd=folder)
    pcap("diff", sample_trace("mesh"), folder / "out")
    assert len(list(folder.glob("shaders/*.spv"))) == len(list(folder.glob("shaders/*.glsl"))) == 2
    assert "float tint[4];" in (folder / "main.cpp").read_text()


def test_text_of_the_trace_stays_text(same_as_replay, pcap, tmp_path):
    hostile = b'x");system("touch owned");/* ??/\n#error \\\xff\\'
    script = Script(tmp_path)
    layout = script.layout((COMPUTE, 0, 32))
    stage = script.stage(COMPUTE, "uint delete; float errno; layout(offset = 16) int NULL; uint Null;",
                         ["pc.delete", "floatBitsToUint(pc.errno)", "pc.NULL", "pc.Null"])
    pipeline = script.compute(layout, stage)
    script.add("name", layout, hostile)
    script.add("name", pipeline, b"Shadow Map")
    commands = script.begin()
    script.add("begin_label", hostile)
    script.bind(pipeline)
    script.push(layout, COMPUTE, 0, uints(7, 0x7FC00123) + floats(-0.0, 1e-40) + uints(0x80000000, 5, 6, 7))
    script.dispatch()
    script.add("end_label")
    script.submit(commands)
    source = same_as_replay(script.capture(pcap)).source
    assert source.isascii() and "system(" not in re.sub(r'"[^"\n]*"', "", source)
    assert re.search(r"VkPipeline shadow_map_\d+;", source) and ".delete_ = 7" in source


@pytest.mark.parametrize("command, said", [
    ("features host_image_copy", r"vkCopyImageToMemory \(call \d+\) copies an image to the host"),
    ("replay_cases split_addresses", r"vkCmdPushConstants \(call \d+\) pushes a part of an address"),
    ("concurrency devices", r"vkCreateDevice \(call \d+\) makes a second device"),
])
def test_refuses_by_name_and_leaves_nothing(pcap, captured, tmp_path, command, said):
    name, scenario = command.split()
    trace = captured(program(name), scenario, driver=LAVAPIPE_25).trace
    assert re.search(said, pcap("export", trace, "-o", tmp_path / "export", expect=125).stderr)
    assert list(tmp_path.iterdir()) == []


def test_refuses_descriptors_that_a_shader_computes(pcap, captured, tmp_path):
    trace = gallery_trace(captured, "heaps --route shader")
    assert "in no data" in pcap("export", trace, "-o", tmp_path / "export", expect=125).stderr


def test_bad_input_loses_nothing(pcap, sample_trace, tmp_path):
    trace = sample_trace("mesh")
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine/main.cpp").write_text("edited")
    assert "no empty folder" in pcap("export", trace, "-o", tmp_path / "mine", expect=2).stderr
    pcap("export", trace, "-o", f"{tmp_path}/missing/../mine", expect=2)
    assert (tmp_path / "mine/main.cpp").read_text() == "edited"
    assert "add -o DIR" in pcap("export", trace, expect=2).stderr
    faulty = tampered(trace, tmp_path, "drop", "vkAllocateMemory")
    assert "does not exist" in pcap("export", faulty, "-o", tmp_path / "new", expect=2).stderr
    assert pcap.json("export", trace, "-o",
                     tmp_path / "new")["lines"] == (tmp_path / "new/main.cpp").read_text().count("\n")
