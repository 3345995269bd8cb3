"""Random valid layouts and pushes: shaders see what `dump --draws` says, before and after each rewrite."""

import os
import random

import pytest

from push_script import (ALL_STAGES, COMPUTE, FRAGMENT, NO_LAYOUT, PUSH_DATA, STAGE_NAMES, VERTEX,
                         Script, uints)
from support import CURRENT_VALIDATION, LAVAPIPE, LAVAPIPE_26, VALIDATION, run, validation_ids

SEEDS = os.environ.get("PCAP_TEST_SEEDS", "1 2").split()
REWRITES = ["repush", "split", "prefill=0xdeadbeef", "rebind", "prune", "shift=32", "merge-ranges", "to-ubo",
            "bake-spec"]
# Leaves room for the shift on a device with 128 bytes.
WORD_COUNT = 24
# Warnings that random blocks and pushes can earn by chance.
LOOKALIKES = {"stage-blocks-clash", "struct-layout-mismatch"}


def flattened(value):
    if isinstance(value, (dict, list)):
        return [word for part in (value.values() if isinstance(value, dict) else value)
                for word in flattened(part)]
    return [value]


class RandomProgram:
    """It tracks only which words are still to be pushed; the values that shaders see come from the driver."""

    def __init__(self, folder, seed, *features):
        self.random = random.Random(seed)
        self.script = Script(folder, *features)
        self.generates = "generated" in features
        self.generated = {}  # slot: {word: value}
        self.families = [self.make_family() for _ in range(3)]
        self.written = {}  # (stage, word): the ranges that it was pushed with
        self.executed = []  # (submit, slot, {stage: the words of its block})
        self.submits = 0
        secondaries = [self.record("secondary", []) for _ in range(2)]
        primaries = [self.record("primary", secondaries) for _ in range(2)]
        for commands, draws in (primaries[0], primaries[1], primaries[0]):
            self.script.add("submit", commands)
            self.executed += [(self.submits, *draw) for draw in draws]
            self.submits += 1

    def make_family(self):
        """Two compatible layouts, and a pipeline for each bind point."""
        groups = self.random.choice([[VERTEX, FRAGMENT, COMPUTE], [VERTEX | FRAGMENT, COMPUTE],
                                     [VERTEX | COMPUTE, FRAGMENT], [VERTEX | FRAGMENT | COMPUTE]])
        ranges = {}
        for stages in groups:
            first = self.random.randrange(WORD_COUNT)
            ranges[stages] = range(first, self.random.randint(first + 1, WORD_COUNT))
        listed = [(stages, 4 * words.start, 4 * len(words)) for stages, words in ranges.items()]
        layouts = [NO_LAYOUT if self.script.uses_heaps else self.script.layout(*listed) for _ in range(2)]
        stages, blocks = {}, {}
        for stage in STAGE_NAMES:
            [words] = [words for group, words in ranges.items() if group & stage]
            stages[stage], blocks[stage] = self.make_stage(stage, words)
        return {"ranges": ranges, "layouts": layouts, "blocks": blocks,
                COMPUTE: self.script.compute(layouts[0], stages[COMPUTE]),
                VERTEX | FRAGMENT: self.script.graphics(layouts[1], stages[VERTEX], stages[FRAGMENT])}

    def make_stage(self, stage, words):
        """Its block has gaps. After the block's words, it writes a specialization constant."""
        members, reads, read_words = [], [], []
        word = self.random.choice(words[:3])
        while word < words.stop:
            count = self.random.randint(1, min(4, words.stop - word))
            is_vector = count > 1 and word % 4 == 0
            name = f"m{word}"
            members.append(f"layout(offset = {4 * word}) " +
                           (f"uvec{count} {name};" if is_vector else f"uint {name}[{count}];"))
            reads += [f"pc.{name}[{index}]" for index in range(count)]
            read_words += range(word, word + count)
            word += count + self.random.choice([0, 0, 2])
        declarations = "layout(constant_id = 5) const uint mark = 11;"
        if self.script.uses_heaps:
            # A uniform block lies in the push data, after the push block.
            declarations += "layout(binding = 1) uniform Mapped { uvec2 words; } mapped;"
            first = self.random.choice([WORD_COUNT, WORD_COUNT + 4])
            self.script.mapping(1, PUSH_DATA, push=4 * first)
            reads += ["mapped.words.x", "mapped.words.y"]
            read_words += [first, first + 1]
        made = self.script.stage(stage, " ".join(members), [*reads, "mark"],
                                 stripped=self.random.random() < 0.3, declarations=declarations,
                                 data=self.random.randbytes(4),
                                 entries=[(5, 0, 4)] * self.random.randint(0, 1))
        return made, read_words

    def push(self, family, word, generated_with=None):
        """A valid push of that word and some neighbours: all lie in the same ranges. With a pipeline, it is
        generated along with a draw, whose slot is returned."""
        def stages_at(each):
            if self.script.uses_heaps:
                return ALL_STAGES if 0 <= each < WORD_COUNT + 8 else 0
            return sum(stages for stages, words in family["ranges"].items() if each in words)

        first = last = word
        while stages_at(first - 1) == stages_at(word) and self.random.random() < 0.75:
            first -= 1
        while stages_at(last + 1) == stages_at(word) and self.random.random() < 0.75:
            last += 1
        words = range(first, last + 1)
        values = {each: self.random.getrandbits(32) for each in words}
        push = (self.random.choice(family["layouts"]), stages_at(word), 4 * first, uints(*values.values()))
        if generated_with is not None:
            slot = self.script.generate(generated_with, *push)
            self.generated[slot] = values
            # An execution leaves what is pushed undefined.
            self.written.clear()
            return slot
        self.script.push(*push)
        # Drivers that keep one array for all stages overwrite the other stages' words: `check` warns of that.
        for stage in STAGE_NAMES:
            for each in words:
                self.written[stage, each] = family["ranges"] if stage & stages_at(word) else None

    def prepare(self, family, stages):
        """Binds and pushes, in any order and among stray ones, all that a draw needs."""
        blocks = {stage: words for stage, words in family["blocks"].items() if stage & stages}
        bind_first = self.random.random() < 0.5
        if bind_first:
            self.script.bind(family[stages])
        for source in self.random.choices([family, family, *self.families], k=self.random.randint(0, 3)):
            self.push(source, self.random.choice(self.random.choice(list(source["ranges"].values()))))
        for stage, words in blocks.items():
            for word in self.random.sample(words, len(words)):
                if self.written.get((stage, word)) != family["ranges"]:
                    self.push(family, word)
        if not bind_first:
            self.script.bind(self.random.choice(self.families)[stages])
            self.script.bind(family[stages])
        return blocks

    def record(self, kind, secondaries):
        commands, draws = self.script.begin(kind), []
        self.written.clear()
        family = self.random.choice(self.families)
        for _ in range(24 if secondaries else 4):
            if secondaries and self.random.random() < 0.1:
                secondary, inner = self.random.choice(secondaries)
                self.script.add("execute", secondary)
                self.written.clear()
                draws += inner
            if self.random.random() < 0.3:
                family = self.random.choice(self.families)
            stages = self.random.choice([COMPUTE, VERTEX | FRAGMENT]) if secondaries else COMPUTE
            blocks = self.prepare(family, stages)
            if stages != COMPUTE:
                self.script.begin_pass()
            # A token's stages must be among those that run.
            words = [word for block in blocks.values() for word in block if self.script.uses_heaps or
                     all(group & ~stages == 0 for group, each in family["ranges"].items() if word in each)]
            if self.generates and secondaries and words and self.random.random() < 0.4:
                draws.append((self.push(family, self.random.choice(words), family[stages]), blocks))
            else:
                draws.append((self.script.draw("dispatch" if stages == COMPUTE else "draw"), blocks))
            if stages != COMPUTE:
                self.script.add("end_pass")
        self.script.add("end")
        return commands, draws

    def assert_model_agrees(self, pcap, trace):
        shown = pcap.json_lines("dump", trace, "--draws")
        assert len(shown) == len(self.executed)
        for draw, (submit, slot, blocks) in zip(shown, self.executed):
            for stage, words in blocks.items():
                *pushed, mark = self.script.seen(submit, slot, stage, len(words) + 1)
                name = STAGE_NAMES[stage]
                generated = self.generated.get(slot, {})
                assert all(generated.get(word, value) == value for word, value in zip(words, pushed))
                if name in draw["push"]:
                    assert flattened(draw["push"][name]) == [
                        None if word in generated else value for word, value in zip(words, pushed)], (
                            draw["draw"], name)
                if name in draw["spec"]:
                    assert flattened(draw["spec"][name]) == [mark], (draw["draw"], name)
        assert {each["rule"] for each in pcap.json("check", trace)["findings"]} <= LOOKALIKES
        return shown


def assert_rewrites_keep_meaning(pcap, program, driver, rewrites):
    trace = program.script.capture(pcap, driver)
    before = program.assert_model_agrees(pcap, trace)
    assert all(len(draw["push"]) == len(draw["spec"]) == len(draw["shaders"]) > 0 for draw in before)

    for rewrite in rewrites:
        edited = trace.with_name(f"{rewrite}.pcz")
        assert "warning" not in pcap("edit", trace, "--rewrite", rewrite, "-o", edited).stderr
        assert len(pcap.verify(edited, driver=driver)["outputs"]) == program.submits
        after = program.assert_model_agrees(pcap, edited)
        for key, remover in [("push", "to-ubo"), ("spec", "bake-spec")]:
            assert [list(draw[key]) for draw in after] == [
                [] if rewrite == remover else list(draw[key]) for draw in before], rewrite


@pytest.mark.parametrize("seed", SEEDS)
def test_the_model_and_the_driver_agree_before_and_after_each_rewrite(pcap, tmp_path, driver, seed):
    program = RandomProgram(tmp_path, int(seed))
    if driver == LAVAPIPE:
        assert validation_ids(run(*program.script.command(), env=VALIDATION)) == set()
    assert_rewrites_keep_meaning(pcap, program, driver, REWRITES)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("features", ["heaps", "descriptor_buffers", "generated", "heaps generated"])
def test_they_agree_with_heaps_descriptor_buffers_and_generated_commands(pcap, tmp_path, features, seed):
    program = RandomProgram(tmp_path, int(seed), *features.split())
    assert bool(program.generated) == ("generated" in features)
    assert validation_ids(run(*program.script.command(), driver=LAVAPIPE_26, env=CURRENT_VALIDATION)) == set()
    needless = {"to-ubo", "merge-ranges"} if "heaps" in features else {"to-ubo"}
    assert_rewrites_keep_meaning(pcap, program, LAVAPIPE_26,
                                 [each for each in REWRITES if each not in needless])
