"""README.md and docs/ agree with each other and with the program."""

import os
import re

import pytest

from help_support import commands, flags_of
from support import BUILD, ROOT, run

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)

FENCED = re.compile(r"(?ms)^ *(```+)(\w*)\n(.*?)^ *\1$")


def prose(page):
    return FENCED.sub("", page.read_text())


def inline_code(page):
    return [" ".join(code.split()) for code in re.findall(r"`([^`]+)`", prose(page))]


def code_lines(page):
    blocks = "".join(block for _, _, block in FENCED.findall(page.read_text()))
    return inline_code(page) + blocks.replace("\\\n", " ").splitlines()


def flags_in(text):
    return set(re.findall(r"(?<![\w-])--[a-z][-a-z]*", text))


def anchors(page):
    titles = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


@each_page
def test_links_resolve(page):
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose(page)):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


@each_page
def test_files_that_are_named_exist(page):
    folders = "schema|capture|replay|cli|samples|tests|scripts|cmake|packaging|docs"
    for code in inline_code(page):
        path = re.match(rf"({folders})/[^\s]*", code)
        # Capitals stand for a name of the reader's own.
        if path and not re.search(r"[A-Z]{3}", path[0]):
            assert list(ROOT.glob(path[0].rstrip("/"))), code


def test_readme_leads_to_every_page():
    assert [page.name for page in PAGES[1:] if f"](docs/{page.name}" not in PAGES[0].read_text()] == []


@each_page
def test_commands_have_the_options_that_they_are_given(page):
    for code in code_lines(page):
        for name, rest in re.findall(r"(?:^|\$ |/|[=&|] )pcap(?:\.exe)? ([a-z]+)\b([^|#'\"]*)", code):
            assert name == "help" or name in commands(), code
            if name == "capture":
                rest = re.match(r"( \[?--?\w\S* [^-\s]\S*)*", rest)[0]  # up to the program
            assert name == "help" or flags_in(rest) <= flags_of(name), code


@each_page
def test_options_that_stand_alone_exist(page):
    known = {"--version"}.union(*map(flags_of, commands()))
    scripts = [*(ROOT / "scripts").iterdir(), ROOT / "schema/generator/generate.py"]
    known |= flags_in("".join(script.read_text() for script in scripts if script.is_file()))
    assert set(re.findall(r"(?m)^--\w[-\w]*", "\n".join(inline_code(page)))) - known == set()


def test_every_option_is_in_a_page_that_names_its_command():
    missing = []
    for name, command in commands().items():
        text = "".join(page.read_text() for page in PAGES if f"pcap {name}" in page.read_text())
        missing += [f"{name} {argument['flags'][-1]}" for argument in command["arguments"]
                    if argument["flags"] and "--help" not in argument["flags"]
                    and not any(re.search(rf"(?<![\w-]){flag}(?![\w-])", text) for flag in argument["flags"])]
    assert missing == []


def as_pattern(shown):
    """A line of `...` stands for any lines. Times, sizes, the processor's width and the numbers of calls
    differ between machines."""
    pattern = ""
    for line in shown.splitlines():
        parts = re.split(r"[\d.]+(?= (?:s|[KM]iB|bits)\b)|(?<=call )\d+|^\d+(?= vk)", line)
        pattern += r"(.*\n)*" if line.strip() == "..." else r"[\d.]+".join(map(re.escape, parts)) + "\n"
    return pattern + "\n*"


# The other pages need drivers or programs of the reader's own.
@pytest.mark.parametrize("name", ["README", "docs/replay", "docs/diff", "docs/inspecting", "docs/rules",
                                  "docs/mutations", "docs/bisecting", "docs/trimming", "docs/exporting",
                                  "docs/reporting", "docs/suites", "docs/measuring"])
def test_examples_print_what_the_page_shows(name, display, tmp_path):
    (tmp_path / "build").symlink_to(BUILD)
    sessions = [block for _, kind, block in FENCED.findall((ROOT / f"{name}.md").read_text())
                if kind == "console"]
    steps = re.findall(r"(?m)^\$ (.*)\n((?:(?!\$ ).*\n)*)", "".join(sessions))
    assert steps
    settings = display | {"PATH": f"{BUILD}:{os.environ['PATH']}"}
    for command, shown in steps:
        result = run("bash", "-c", command, cwd=tmp_path, env=settings, expect=(0, 1))
        if shown:
            assert re.fullmatch(as_pattern(shown), result.stdout), f"{command}\n{result.stdout}"
