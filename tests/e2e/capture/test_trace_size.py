"""Traces are no larger than GFXReconstruct's would be if zstd saw them whole."""

import subprocess

import pytest

from real_programs import real_program
from support import BUILD, LAVAPIPE, SWIFTSHADER, decompressed, run

RECORD = [BUILD / "tests/bench/workloads", "record", "--count", "20"]
CALLS_IN_RECORD = 20 * 5000 * 2
COST_OF_CHUNK = 3000
# Once in some runs, the peer's file of vkcube is up to this many bytes smaller than usual.
SPREAD_OF_PEER = 900


def peers_size(folder, command, driver=LAVAPIPE, env=None):
    trace = folder / "peer.gfxr"
    run(*command, driver=driver, env=(env or {}) | {
        "VK_INSTANCE_LAYERS": "VK_LAYER_LUNARG_gfxreconstruct", "GFXRECON_CAPTURE_FILE": trace,
        "GFXRECON_CAPTURE_FILE_TIMESTAMP": "false", "GFXRECON_CAPTURE_COMPRESSION_TYPE": "NONE"})
    return len(subprocess.run(["zstd", "-3", "-c", trace], capture_output=True, check=True).stdout)


def chunk_count(trace):
    frames, skippable = run("zstd", "-l", trace).stdout.splitlines()[1].split()[:2]
    return int(frames) - int(skippable)


def test_recorded_commands_are_small_before_and_after_compression(captured, tmp_path):
    trace = captured(*RECORD, driver=SWIFTSHADER).trace
    assert trace.stat().st_size <= peers_size(tmp_path, RECORD, SWIFTSHADER)
    # What zstd has to read is what capture and replay pay for.
    assert len(decompressed(trace)) < 9 * CALLS_IN_RECORD


@pytest.mark.parametrize("name", ["vkcube", "zink"])
def test_real_program_is_small(real_trace, display, tmp_path, name):
    real = real_program(name)
    trace = real_trace(name)
    # Capture ends a chunk every few seconds, so a busy machine makes more of them, and each starts afresh.
    slack = SPREAD_OF_PEER + COST_OF_CHUNK * (chunk_count(trace) - 1)
    assert trace.stat().st_size <= peers_size(tmp_path, real.command, env=real.env | display) + slack
