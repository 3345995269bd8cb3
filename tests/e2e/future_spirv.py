"""Turns today's SPIR-V into what a later compiler might write. Only the driver FUTURE runs it."""

import struct

from push_script import COMPUTE, Script, uints
from support import BUILD, words

FUTURE = BUILD / "tests/programs/future.dir/future_icd.json"

MADE_UP = 60000
NOP, SOURCE, EXTENSION, ENTRY_POINT, EXECUTION_MODE, CAPABILITY, TYPE_FLOAT = 0, 3, 10, 15, 16, 17, 22
TYPE_STRUCT, TYPE_POINTER, VARIABLE = 30, 32, 59
LOAD, STORE, DECORATE, MEMBER_DECORATE, I_ADD, I_MUL = 61, 62, 71, 72, 128, 132


class Module:
    """Each instruction is a list of its opcode and operands."""

    def __init__(self, code):
        rest = words(code)
        self.header, rest = rest[:5], rest[5:]
        self.instructions = []
        while rest:
            size = rest[0] >> 16
            self.instructions.append([rest[0] & 0xFFFF, *rest[1:size]])
            rest = rest[size:]

    def code(self):
        flat = self.header + [word for opcode, *operands in self.instructions
                              for word in ((len(operands) + 1) << 16 | opcode, *operands)]
        return struct.pack(f"<{len(flat)}I", *flat)

    def all(self, opcode):
        found = [each for each in self.instructions if each[0] == opcode]
        assert found, f"the shader has no opcode {opcode}"
        return found

    def add_after(self, opcode, *instruction):
        self.instructions.insert(self.instructions.index(self.all(opcode)[-1]) + 1, list(instruction))

    def disguise(self, *opcodes):
        for opcode in opcodes:
            for each in self.all(opcode):
                each[0] += MADE_UP


def source_language(module):
    module.all(SOURCE)[0][1] = MADE_UP


def version(module):
    module.header[1] = 0x10900


def extension(module):
    module.add_after(CAPABILITY, EXTENSION, *words(b"SPV_FUTURE_widgets\0\0"))


def capability(module):
    module.add_after(CAPABILITY, CAPABILITY, MADE_UP + 1)


def execution_mode(module):
    module.add_after(EXECUTION_MODE, EXECUTION_MODE, module.all(ENTRY_POINT)[0][2], MADE_UP + 2, 7, 8)


def decorations(module):
    for opcode, size in ((DECORATE, 2), (MEMBER_DECORATE, 3)):
        for each in module.all(opcode):
            module.add_after(opcode, *each[:size], MADE_UP + 3, 1, 2, 3)


def opcodes(module):
    module.add_after(DECORATE, MADE_UP + NOP, 1000, 0, 0xFFFFFFFF)
    module.disguise(I_MUL, STORE)


NOVELTIES = {each.__name__: [each] for each in (source_language, version, extension, capability,
                                                execution_mode, decorations, opcodes)}
NOVELTIES["all"] = [changes[0] for changes in NOVELTIES.values()]


def with_new_opcode(code, opcode, is_meant):
    """Disguises only those instructions of an opcode for which is_meant(module, operands) holds."""
    module = Module(code)
    meant = [each for each in module.all(opcode) if is_meant(module, each[1:])]
    assert meant
    for each in meant:
        each[0] += MADE_UP
    return module.code()


def from_the_future(code, novelty="all", disguised=()):
    module = Module(code)
    for change in NOVELTIES[novelty]:
        change(module)
    module.disguise(*disguised)
    return module.code()


def trace_of(pcap, folder, code, pushed=uints(5, 6, 7, 8), size=16, address=False, driver=FUTURE, **stage):
    script = Script(folder, "addresses", "all_widths")
    layout = script.layout((COMPUTE, 0, size))
    pipeline = script.compute(layout, script.stage(COMPUTE, code=code, **stage))
    addresses = [(script.buffer(), 16)] if address else []
    commands = script.begin()
    script.bind(pipeline)
    script.push(layout, COMPUTE, 0, pushed, *addresses)
    script.dispatch()
    script.submit(commands)
    return script.capture(pcap, driver)


def written(pcap, trace, *flags, count=2, driver=FUTURE):
    return words(max(pcap.readbacks(trace, *flags, driver=driver), key=len))[:count]
