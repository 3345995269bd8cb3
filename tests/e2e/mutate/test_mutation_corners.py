"""Mutations where layouts, stages and bind points share bytes."""

import pytest

from mutation_support import draws, edited, refusal
from push_script import COMPUTE, FRAGMENT, VERTEX, Script, uints


def values(pcap, trace):
    return [draw["push"] for draw in draws(pcap, trace)]


def graphics(script, layout, vertex="", fragment=""):
    """Each stage reads the member `value` of its block, if it has one."""
    return script.graphics(layout, *(script.stage(stage, block, ["pc.value"] if block else [])
                                     for stage, block in [(VERTEX, vertex), (FRAGMENT, fragment)]))


def draw_in_turn(script, commands, *pipelines):
    script.begin_pass()
    for pipeline in pipelines:
        script.bind(pipeline)
        script.draw()
    script.add("end_pass")
    script.submit(commands)


def test_stages_that_share_a_range_and_both_read_cannot_be_parted(pcap, tmp_path):
    script = Script(tmp_path)
    layout = script.layout((VERTEX | FRAGMENT, 0, 4))
    both = graphics(script, layout, "uint value;", "uint value;")
    one = graphics(script, layout, "", "uint value;")
    commands = script.begin()
    script.push(layout, VERTEX | FRAGMENT, 0, uints(1))
    draw_in_turn(script, commands, both, one)
    trace = script.capture(pcap)

    assert "offset-01796" in refusal(pcap, trace, tmp_path, "--set-push", "value=2@stage=fragment")
    result = edited(pcap, trace, tmp_path, "--set-push", "value=2@stage=fragment@draw=1")
    assert [push["fragment"]["value"] for push in values(pcap, result)] == [1, 2]


@pytest.mark.parametrize("rewrite", ["merge-ranges", "shift=16", "repush@draw=0", "prefill=7@draw=0"])
def test_a_rewrite_keeps_what_another_layout_pushed(pcap, tmp_path, rewrite):
    """The second layout reaches to the last byte, so it cannot shift, and the first moves onto it."""
    script = Script(tmp_path)
    low = script.layout((VERTEX, 0, 4), (FRAGMENT, 4, 28))
    high = script.layout((FRAGMENT, 0, 128))
    first = graphics(script, low, "uint value;", "layout(offset = 4) uint value;")
    second = script.graphics(high, script.stage(VERTEX), script.stage(
        FRAGMENT, "layout(offset = 20) uint value;", ["pc.value"]))
    commands = script.begin()
    script.push(high, FRAGMENT, 20, uints(3))
    script.push(low, VERTEX, 0, uints(1))
    script.push(low, FRAGMENT, 4, uints(2))
    draw_in_turn(script, commands, first, second, first)
    trace = script.capture(pcap)

    result = edited(pcap, trace, tmp_path, "--rewrite", rewrite)
    assert values(pcap, result) == values(pcap, trace)
    pcap("check", result)
    pcap.verify(result)


def test_merged_ranges_keep_graphics_and_compute_apart(pcap, tmp_path):
    script = Script(tmp_path)
    drawing, computing = script.layout((FRAGMENT, 0, 4)), script.layout((COMPUTE, 0, 8))
    pipeline = graphics(script, drawing, "", "uint value;")
    kernel = script.compute(computing, script.stage(COMPUTE, "uint value;", ["pc.value"]))
    commands = script.begin()
    script.push(drawing, FRAGMENT, 0, uints(1))
    script.push(computing, COMPUTE, 0, uints(2))
    script.bind(kernel)
    script.dispatch()
    draw_in_turn(script, commands, pipeline)
    trace = script.capture(pcap)

    assert values(pcap, edited(pcap, trace, tmp_path, "--rewrite", "merge-ranges")) == values(pcap, trace)
    # The graphics update comes before the dispatch, but belongs to the draw.
    dropped = edited(pcap, trace, tmp_path, "--drop-push", "all@draw=1", "--allow-invalid")
    assert [push[stage]["value"] for push, stage in zip(values(pcap, dropped), ["compute", "fragment"])] == [
        2, None]


def test_a_stripped_shader_has_names_from_its_offsets(pcap, tmp_path):
    script = Script(tmp_path)
    layout = script.layout((COMPUTE, 0, 8))
    kernel = script.compute(layout, script.stage(COMPUTE, "uint a; uint b;", ["pc.a", "pc.b"], stripped=True))
    commands = script.begin()
    script.push(layout, COMPUTE, 0, uints(1, 2))
    script.bind(kernel)
    script.dispatch()
    script.submit(commands)
    trace = script.capture(pcap)

    assert "offset_4 (uint)" in refusal(pcap, trace, tmp_path, "--set-push", "b=5")
    result = edited(pcap, trace, tmp_path, "--set-push", "offset_4=5")
    assert values(pcap, result) == [{"compute": {"offset_0": 1, "offset_4": 5}}]


def test_an_address_is_set_as_dump_prints_it(pcap, tmp_path):
    script = Script(tmp_path, "addresses")
    layout = script.layout((COMPUTE, 0, 16))
    node = "layout(buffer_reference) buffer Node { uint word; };"
    kernel = script.compute(layout, script.stage(COMPUTE, "uint count; Node node;", ["pc.node.word"], node))
    buffer = script.buffer()
    commands = script.begin()
    script.push(layout, COMPUTE, 0, uints(1, 0), (buffer, 16))
    script.bind(kernel)
    script.dispatch()
    script.submit(commands)
    trace = script.capture(pcap)

    buffer_id = values(pcap, trace)[0]["compute"]["node"]["buffer"]
    result = edited(pcap, trace, tmp_path, "--set-push", f'node=buffer {buffer_id} "a + b" + 0x40')
    assert values(pcap, result)[0]["compute"]["node"]["offset"] == 64
    assert "no buffer 999" in refusal(pcap, trace, tmp_path, "--set-push", "node=buffer 999")
    assert "holds no address" in refusal(pcap, trace, tmp_path, "--set-push", f"count=buffer {buffer_id}")


def test_no_push_lands_in_a_pass_of_secondaries(pcap, tmp_path):
    script = Script(tmp_path)
    layout = script.layout((COMPUTE, 0, 4))
    kernel = script.compute(layout, script.stage(COMPUTE, "uint value;", ["pc.value"]))
    secondary = script.begin("secondary_in_pass")
    script.add("end")
    commands = script.begin()
    script.push(layout, COMPUTE, 0, uints(1))
    script.bind(kernel)
    script.dispatch()
    script.begin_pass(secondaries=True)
    script.add("execute", secondary)
    script.add("end_pass")
    script.submit(commands)
    result = edited(pcap, script.capture(pcap), tmp_path, "--set-push", "value=2")
    assert values(pcap, result) == [{"compute": {"value": 2}}]
    assert "vkCmdPushConstants" not in pcap("dump", result).stdout.split("vkCmdBeginRenderPass")[-1]
