"""The search for the first draw whose results differ. Every replay in it must be valid Vulkan."""

import pytest

from support import LAVAPIPE, LAVAPIPE_25, SWIFTSHADER

MODES = ["plain", "secondaries", "subpasses", "dynamic", "suspended", "multiview", "query", "imageless"]


@pytest.fixture
def search(pcap):
    """Gives the first draw, what it wrote, and the doubts, among which is any broken rule."""
    def find(*arguments, **options):
        result = pcap.json("diff", *arguments, "--validate", expect=1, **options)
        found = result["search"]
        assert found["certain"] == (found["doubts"] == [])
        return result["first_draw"], found.get("written", {}).get("name", "").split(" (")[0], found["doubts"]

    return find


@pytest.mark.parametrize("mode", MODES)
def test_inside_a_render_pass(search, stripes, mode):
    traces = [stripes("--mode", mode), stripes("--mode", mode, "--odd", 5)]
    assert search(*traces) == (5, "color attachment 0", [])


def test_a_condition_holds_across_a_pause(search, stripes):
    mode = ("--mode", "conditional")
    assert search(stripes(*mode), stripes(*mode, "--hidden", 2, "--odd", 5)) == (5, "color attachment 0", [])


def test_a_search_that_changes_an_output_says_so(search, stripes):
    trace = stripes("--mode", "query", "--read-query")
    draw, _, [doubt] = search(trace, "--set-push", "color=0,0,1,1@draw=2")
    assert draw == 2 and "changed readback-" in doubt


@pytest.mark.parametrize("other", [LAVAPIPE_25, SWIFTSHADER], ids=["lavapipe25", "swiftshader"])
@pytest.mark.parametrize("mode", ["secondaries", "suspended"])
def test_a_mutation_on_the_other_drivers(search, stripes, mode, other):
    assert search(stripes("--mode", mode), "--set-push", "color=0,0,1,1@draw=1,6", driver=other) == (
        1, "color attachment 0", [])


def test_a_buffer_that_is_submitted_three_times(search, stripes):
    assert search(stripes("--mode", "resubmitted"), "--set-push", "color=0,0,1,1@draw=11") == (
        11, "color attachment 0", [])


def test_a_changed_value_with_no_effect_is_passed_over(search, relay):
    mutations = ("--set-push", "wobble=-0.0@draw=0", "--set-push", "addend=5@draw=2")
    assert search(relay("storage"), *mutations)[0] == 2


def test_depth_counts_before_it_shows(search, stripes):
    assert search(stripes("--near", 99), stripes("--near", 3)) == (3, "depth attachment", [])


def test_a_difference_that_is_painted_over_counts(search, stripes):
    assert search(stripes("--cover", 2), stripes("--cover", 2, "--hidden", 1, "--odd", 6))[0] == 1


def test_what_cannot_be_examined_is_said(search, stripes):
    mode = ("--mode", "multisampled")
    draw, written, doubts = search(stripes(*mode), stripes(*mode, "--odd", 5))
    assert (draw, written) == (5, "color attachment 0")
    assert doubts == ["draw 0 can write what is not examined: multisampled depth or stencil"]


LONG = ("--size", 256, "--draws", 128, "--cover", 81)


@pytest.mark.parametrize("mode", [*MODES, "conditional"])
def test_fingerprints_find_a_draw_that_rounds_would_skip(search, stripes, mode):
    traces = (stripes(*LONG, "--mode", mode), stripes(*LONG, "--mode", mode, "--hidden", 80, "--odd", 121))
    assert search(*traces, "--round-size", 2) == (80, "color attachment 0", [])


def test_a_search_too_long_even_for_fingerprints_says_that_it_skipped_draws(pcap, stripes):
    many = ("--size", 768, "--draws", 128, "--cover", 21)
    traces = (stripes(*many), stripes(*many, "--hidden", 20, "--odd", 127))

    def find(*arguments):
        result = pcap.json("diff", *arguments, "--round-size", 1, expect=1)
        return result["first_draw"], result["search"]["doubts"], result["search"]["rounds"]

    draw, [doubt], _ = find(*traces)
    assert draw == 127 and "overwritten" in doubt
    assert find(*traces, "--exhaustive")[:2] == (20, [])
    assert find(traces[0], "--set-push", "color=0,0,1,1@draw=100")[:2] == (100, [])


@pytest.mark.parametrize("leg", range(4), ids=["dynamic buffer", "image", "texel buffer", "buffer"])
def test_each_kind_of_storage(search, relay, leg):
    assert search(relay("storage"), relay("storage", "--odd", leg)) == (leg, f"set 0, binding {leg}", [])


def test_pushed_descriptors(search, relay):
    assert search(relay("storage", "--push"), "--set-push", "addend=3@draw=1") == (1, "set 0, binding 1", [])


def test_a_draw_whose_results_vary_is_not_blamed(search, relay):
    assert search(relay("storage", "--early-clock"), relay("storage", "--early-clock", "--odd", 2)) == (
        2, "set 0, binding 2", ["draw 0 writes what varies from run to run"])


def test_a_write_through_an_address(search, relay):
    assert search(relay("address"), relay("address", "--odd", 2)) == (2, "addressable buffer 0", [])


def test_work_that_is_submitted_before_its_signal(search, relay):
    assert search(relay("storage", "--late"), "--set-push", "addend=3@draw=1") == (1, "set 0, binding 1", [])


def test_a_difference_that_no_draw_makes(search, relay):
    assert search(relay("storage", "--fill", 1), relay("storage", "--fill", 2)) == (None, "", [])


def test_a_difference_that_a_draw_only_inherits_is_doubted(search, relay):
    draw, _, [doubt] = search(relay("storage", "--early-fill", 1), relay("storage", "--early-fill", 2))
    assert draw == 0 and "differed before this draw" in doubt


def test_sampled_images_among_mutable_descriptors_are_left_alone(search, relay):
    traces = [relay("heap", *odd, driver=LAVAPIPE_25) for odd in ([], ["--odd", 0])]
    assert search(*traces, driver=LAVAPIPE_25) == (0, "set 0, binding 0", [])


def test_a_specialization_constant(search, sample_trace):
    draw, _, doubts = search(sample_trace("specialization"), "--spec", "gain=0.125")
    assert (draw, doubts) == (0, [])


def test_a_member_of_ffmpeg_changes_its_picture(pcap, real_trace):
    trace = real_trace("ffmpeg")
    result = pcap.json("diff", trace, "--set-push", "dist=1.5,1.5@draw=7", "--validate", expect=1)
    assert (result["first_draw"], result["search"]["doubts"]) == (7, [])
    [value] = [value for value in result["search"]["values"] if value["name"] == "dist"]
    assert value["before"] != value["after"] == "(1.5, 1.5)"

    plain = pcap.readbacks(trace)
    mutated = pcap.readbacks(trace, "--set-push", "dist=1.5,1.5@draw=7")
    pixels = [sum(a[at:at + 4] != b[at:at + 4] for at in range(0, len(a), 4)) if a != b else 0
              for a, b in zip(plain, mutated)]
    assert [output["differing"] for output in result["outputs"]] == pixels
    assert [count > 1000 for count in pixels if count] == [True]


def test_libplacebo_is_followed_through_its_passes(pcap, search, real_trace, tmp_path):
    # As two traces, so that nothing says which draws changed.
    trace = real_trace("libplacebo")
    [last] = pcap.json_lines("dump", trace, "--draws", 19)
    member = next(name for name in last["push"]["fragment"] if name.startswith("_tex_pt"))
    pcap("edit", trace, "--set-push", f"{member}=0.01,0.01@draw=19", "-o", tmp_path / "edited.pcz")
    assert search(trace, tmp_path / "edited.pcz", "--frames", "0-40") == (19, "color attachment 0", [])


def test_vkcube_on_two_drivers(search, real_trace):
    drivers = ("--driver", LAVAPIPE, "--driver", SWIFTSHADER)
    assert search(real_trace("vkcube"), *drivers, "--frames", "0-1") == (0, "color attachment 0", [])
