"""Makes the fuzzers' seeds from the samples and test programs: seeds.py FOLDER. scripts/fuzz runs it."""

import re
import shutil
import sys
import tempfile
from pathlib import Path

from support import LAVAPIPE_25, LAVAPIPE_26, PCAP, ROOT, SAMPLES, decompressed, program, run, sample

# Larger seeds would slow every run down.
LARGEST_SEED = 96 << 10

SCENARIOS = [
    "traps aliases", "traps pushed_addresses", "features host_image_copy", "features linear_images",
    "features multi_draw", "features indirect", "features names_and_private_data", "templates strides",
    "templates inline_block", "templates push", "polling query", "polling timeline_value",
    "host_writes event", "device_writes by_dynamic_offset", "ignored imageless_framebuffer",
    "ignored descriptors", "replay_cases descriptor_offsets", "replay_cases offsets_in_pass",
    "pointers relinked", "pointers ray_query", "tiles --secondaries", "tiles --libraries",
    "tiles --shader-objects", "tiles --push2 --submit2", "probe sets", "replay_cases full_pool",
    "pointers signalled", "pointers stale_slot", "device_writes after_own_event",
    "draw_sources counted", "draw_sources feedback", "sparse buffer", "sparse images",
]
# Only lavapipe 26 runs these.
NEWER_SCENARIOS = [
    "gallery heaps --route shader --frames 1", "gallery heaps --secondaries --inherit --frames 1",
    "gallery buffers --generated --preprocess --frames 1", "gallery buffers --route copy --frames 1",
    "gallery heaps --generated --execution-set --indexed --boundaries --frames 1", "by_address transfers",
    "by_address indirect-copies", "by_address draws", "sharing imported-signals",
]

MUTATIONS = {
    "heaps": ["--mapping pattern=+4", "--mapping 0.1:heap==64@pipeline=1-",
              "--set-push paint.tint=0,1,0,1@draw=2",
              "--rewrite shift=16\n--rewrite rebind"],
    "incremental": ["--set-push color=0,1,0,1@draw=1", "--set-push color[2]=vec2(1 0.5)@draw=0,2-@frame=0",
                    "--set-push 16:f32=0x3f000000@stage=vertex", "--drop-push all@draw=1", "--push-size =32",
                    "--rewrite prefill=0xdeadbeef\n--rewrite prune", "--rewrite split\n--rewrite repush"],
    "ranges": ["--push-offset +16@stage=fragment", "--push-stages vertex+fragment", "--rewrite shift=16",
               "--range fragment=64:32@layout=1-", "--rewrite merge-ranges\n--rewrite rebind"],
    "probe_sets": ["--spec steps=3@pipeline=1-", "--spec 4=true\n--rewrite bake-spec", "--spec 3=default",
                   "--set-push turn[1][0]=-1e3", "--set-push light.pos=[1, 2, 3]", "--rewrite to-ubo",
                   "--set-push 0:u64=buffer 7 + 64", "--replace-shader 7=probe.spv"],
}
WORDS = """--set-push --push-offset --push-size --push-stages --drop-push --range --spec --replace-shader
    --mapping --rewrite @draw= @frame= @pipeline= @layout= @stage= vertex fragment compute all none default
    true nan inf
    :f16= :f64= :i8= :u16= :i64= :ivec3= :mat2= buffer 0x 4096 2147483648 4294967295 18446744073709551615"""


def commands() -> dict[str, list[object]]:
    found: dict[str, list[object]] = {name: [sample(name)] for name in [*SAMPLES, "raytraced", "heaps"]}
    for name, *arguments in map(str.split, SCENARIOS + NEWER_SCENARIOS):
        found[re.sub(r"\W+", "_", " ".join([name, *arguments]))] = [program(name), *arguments]
    found["swapchain"] = ["xvfb-run", "--auto-servernum", program("traps"), "swapchain_order"]
    return found


def keep(folder: Path, name: str, content: bytes) -> None:
    folder.mkdir(exist_ok=True)
    if len(content) <= LARGEST_SEED:
        (folder / name).write_bytes(content)


def make_seeds(folder: Path) -> None:
    traces = folder / "traces"
    traces.mkdir()
    for name, command in commands().items():
        trace = traces / f"{name}.pcz"
        is_newer = name.startswith(("heaps", "gallery", "by_address", "sharing"))
        run(PCAP, "capture", "-o", trace, "--", *command, driver=LAVAPIPE_26 if is_newer else LAVAPIPE_25)
        keep(folder / "container", name, trace.read_bytes())
        # The last byte chooses the device and the readers.
        keep(folder / "decoder", name, decompressed(trace) + bytes([len(name)]))
        with tempfile.TemporaryDirectory() as shaders:
            run(PCAP, "dump", trace, "--shaders", shaders)
            for shader in sorted(Path(shaders).glob("*.spv")):
                keep(folder / "reflection", f"{name}-{shader.name}", shader.read_bytes())
                if name == "probe_sets":
                    shutil.copy(shader, traces / "probe.spv")
    for trace in (ROOT / "tests/data").glob("*/*.pcz"):
        keep(folder / "container", f"{trace.parent.name}-{trace.stem}", trace.read_bytes())
    # A header alone: with no calls to read, the syntax gets many more runs.
    (traces / "empty.pcz").write_bytes((traces / "ranges.pcz").read_bytes()[:40])
    for name, texts in MUTATIONS.items():
        for number, text in enumerate(texts):
            keep(folder / "mutation", f"{name}-{number}", f"{name}\n{text}".encode())
            keep(folder / "mutation", f"empty-{name}-{number}", f"empty\n{text}".encode())
    (folder / "mutation.dict").write_text("".join(f'"{word}"\n' for word in WORDS.split()))


if __name__ == "__main__":
    make_seeds(Path(sys.argv[1]))
