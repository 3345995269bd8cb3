"""Builds scripts for the push_script program, and GLSL shaders that copy out the push constants they see."""

import functools
import struct
import tempfile
from pathlib import Path

from support import LAVAPIPE, program, run

VERTEX, FRAGMENT, COMPUTE, ALL_STAGES = 0x01, 0x10, 0x20, 0x7FFFFFFF
STAGE_NAMES = {VERTEX: "vertex", FRAGMENT: "fragment", COMPUTE: "compute"}
GRAPHICS_POINT, COMPUTE_POINT = 0, 1

NO_LAYOUT = "none"
# The sources of a mapping.
(CONSTANT_OFFSET, PUSH_INDEX, INDIRECT_INDEX, INDIRECT_INDEX_ARRAY, HEAP_DATA, PUSH_DATA, PUSH_ADDRESS,
 INDIRECT_ADDRESS) = range(8)

# Each recorded draw has a slot in the buffer. A fragment shader has its second half, the others its first.
SLOTS, STAGE_WORDS = 128, 64

_PRELUDE = """#version 460
#extension GL_EXT_shader_explicit_arithmetic_types : enable
#extension GL_EXT_scalar_block_layout : enable
#extension GL_EXT_buffer_reference : enable
#extension GL_EXT_buffer_reference_uvec2 : enable
layout(binding = 0) buffer Seen { uint words[]; } seen;
"""
_FRAMES = {
    VERTEX: ("layout(location = 0) flat out uint slot;",
             "slot = gl_InstanceIndex; uint at = slot * 128;"
             "gl_Position = vec4(gl_VertexIndex == 1 ? 3 : -1, gl_VertexIndex == 2 ? 3 : -1, 0, 1);"),
    FRAGMENT: ("layout(location = 0) flat in uint slot;", "uint at = slot * 128 + 64;"),
    COMPUTE: ("", "uint at = (gl_NumWorkGroups.z - 1) * 128;"),
}


def uints(*values):
    return struct.pack(f"<{len(values)}I", *values)


def floats(*values):
    return struct.pack(f"<{len(values)}f", *values)


@functools.cache
def compile_glsl(stage, source, flags=()):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "shader." + STAGE_NAMES[stage][:4])
        path.write_text(source)
        run("glslangValidator", "--target-env", "vulkan1.2", *flags, "-o", Path(folder, "out"), path)
        return Path(folder, "out").read_bytes()


def spirv(stage, block="", reads=(), declarations="", body="", layout="", stripped=False):
    """A shader whose push block `pc` has these members, and which writes the uint expressions `reads`."""
    interface, start = _FRAMES[stage]
    push = f"layout(push_constant{layout and ', ' + layout}) uniform Push {{ {block} }} pc;" if block else ""
    writes = "".join(f"seen.words[at + {index}] = uint({read});" for index, read in enumerate(reads))
    source = f"{_PRELUDE}{interface}\n{declarations}\n{push}\nvoid main() {{ {start}\n{body}\n{writes} }}\n"
    return compile_glsl(stage, source, ("-g0",) if stripped else ())


class Script:
    """Methods that make an object return its name. A range is (stages, offset, size).

    Features: all_widths, addresses, multiview, libraries, shader_objects, maintenance4, 5 and 6, generated,
    descriptor_buffers and heaps. With heaps, the layout is NO_LAYOUT, and its pushes are push data.
    """

    def __init__(self, folder, *features, subpasses=1):
        self.folder = folder
        self.lines = [" ".join(features)]
        self.uses_heaps = "heaps" in features
        self.bindings = {}
        self.slots = 0
        self.add("render_pass", subpasses, "multiview" if "multiview" in features else "plain")

    def add(self, *words):
        """One line; those with no method here are end, next_subpass, end_pass, begin_rendering,
        end_rendering, begin_label TEXT, end_label, execute, submit, destroy_buffer and name OBJECT TEXT."""
        self.lines.append(" ".join("x" + word.hex() if isinstance(word, bytes) else str(word)
                                   for word in words))

    def make(self, verb, *words):
        name = f"{verb}{len(self.lines)}"
        self.add(verb, name, *words)
        return name

    def layout(self, *ranges):
        return self.make("layout", *(number for each in ranges for number in each))

    def mapping(self, binding, source, push=0, address=0, heap=0, stride=0, sampler_push=0, sampler_heap=0,
                count=1):
        """For the next stage. Only slot 0 of the heap has a descriptor: that of the shaders' buffer."""
        self.add("mapping", binding, count, source, push, address, heap, stride, sampler_push, sampler_heap)

    def stage(self, stage, *source, data=b"", entries=(), inline=False, code=None, maps_seen=True, **options):
        """Takes the arguments of spirv(). An entry is (id, offset, size)."""
        if self.uses_heaps and maps_seen:
            self.mapping(0, CONSTANT_OFFSET)
        path = self.folder / f"stage{len(self.lines)}.spv"
        path.write_bytes(code or spirv(stage, *source, **options))
        return self.make("stage", stage, bytes(path), "inline" if inline else "module", data,
                         *(number for entry in entries for number in entry))

    def compute(self, layout, stage):
        return self._bindable(self.make("compute", layout, stage), COMPUTE_POINT, layout)

    def graphics(self, layout, *parts, subpass=0, library=False):
        """The parts are stages and libraries."""
        name = self.make("graphics", layout, "library" if library else "whole", subpass, *parts)
        return self._bindable(name, GRAPHICS_POINT, layout)

    def _bindable(self, name, point, layout):
        self.bindings[name] = (point, layout)
        return name

    def shader_object(self, stage, *ranges):
        return self.make("shader_object", stage, *(number for each in ranges for number in each))

    def buffer(self):
        """256 bytes with a device address."""
        return self.make("buffer")

    def begin(self, kind="primary", again=None):
        """The other kinds are secondary and secondary_in_pass."""
        if again is None:
            return self.make("begin", kind)
        self.add("begin", again, kind)
        return again

    def begin_pass(self, secondaries=False):
        self.add("begin_pass", int(secondaries))

    def bind(self, pipeline, with_set=True):
        point, layout = self.bindings[pipeline]
        self.add("bind", point, pipeline)
        if with_set:
            self.add("bind_set", point, layout)

    def push(self, layout, stages, offset, data, *addresses, version2=False):
        """An address is (buffer, offset), and follows the data."""
        self.add("push2" if version2 else "push", layout, stages, offset, data,
                 *(word for address in addresses for word in address))

    def draw(self, verb="draw"):
        """Returns the draw's slot."""
        assert self.slots < SLOTS
        self.add(verb, self.slots)
        self.slots += 1
        return self.slots - 1

    def dispatch(self):
        return self.draw("dispatch")

    def generate(self, pipeline, layout, stages, offset, data):
        """A generated push and draw. Returns the draw's slot."""
        running = COMPUTE if self.bindings[pipeline][0] == COMPUTE_POINT else VERTEX | FRAGMENT
        self.add("generate", layout, stages, offset, data, running, pipeline, self.slots)
        self.slots += 1
        return self.slots - 1

    def submit(self, commands):
        self.add("end")
        self.add("submit", commands)

    def command(self):
        path = self.folder / "script.txt"
        path.write_text("\n".join(self.lines) + "\n")
        return [program("push_script"), "--script", path]

    def capture(self, pcap, driver=LAVAPIPE):
        """The trace. seen() then has what the shaders wrote."""
        trace = self.folder / "script.pcz"
        (self.folder / "seen.bin").unlink(missing_ok=True)
        pcap.capture(trace, *self.command(), "--save", self.folder / "seen.bin", driver=driver)
        return trace

    def seen(self, submit, slot, stage, count):
        start = ((submit * SLOTS + slot) * 2 + (stage == FRAGMENT)) * STAGE_WORDS * 4
        return list(struct.unpack_from(f"<{count}I", (self.folder / "seen.bin").read_bytes(), start))
