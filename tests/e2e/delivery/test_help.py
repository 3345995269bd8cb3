"""--help, --version, mistyped words, the man page and the bash completion."""

import os
import pty
import re
import select
import shlex
import subprocess

import pytest

from help_support import commands, flags_of
from support import BUILD, ROOT, TIMEOUT_SECONDS, run


def test_version_names_the_program_the_format_and_vulkan(pcap, sample_trace):
    version = re.search(r"project\(pcap VERSION (\S+)", (ROOT / "CMakeLists.txt").read_text())[1]
    written = pcap.json("info", sample_trace("mesh"))["format_version"]
    assert pcap("--version").stdout == f"pcap {version} (trace format {written}, Vulkan 1.4.363)\n"


def test_help_lists_every_public_command(pcap):
    files = {path.name.removesuffix("_command.cpp") for path in (ROOT / "cli").glob("*_command.cpp")}
    listed = re.findall(r"(?m)^  ([a-z]+)  ", pcap("--help").stdout)
    assert listed == sorted(files - {"child"}) == list(commands())
    assert pcap("-h").stdout == pcap("help").stdout == pcap(expect=2).stderr == pcap("--help").stdout


def test_each_command_has_help_with_an_example_that_parses(pcap, tmp_path):
    for name in commands():
        text = pcap(name, "--help").stdout
        assert text == pcap("help", name).stdout
        options, _, examples = text.partition("\nExample:\n")
        assert flags_of(name) <= set(re.findall(r"-[-\w]+", options))
        assert max(map(len, options.splitlines())) <= 80
        assert f"pcap {name}" in examples
        for example in re.findall(rf"pcap {name} (.*)", examples):
            # Its files, drivers and programs are not there, so it ends once it has read its arguments.
            result = pcap(name, *shlex.split(example), cwd=tmp_path, env={"PATH": tmp_path}, expect=(0, 2))
            assert not re.search("--help|too many| takes ", result.stderr), example


@pytest.mark.parametrize("words, says", [
    ("replya a.pcz", "there is no command 'replya' (did you mean replay?)"),
    ("a.pcz", "there is no command 'a.pcz';"),
    ("help nothing", "there is no command 'nothing';"),
    ("--json info a.pcz", "a command comes first, not --json"),
    ("replay a.pcz --verfy", "replay has no option --verfy (did you mean --verify?)"),
    ("replay --verfy", "replay has no option --verfy"),
    ("replay a.pcz --output=frames", "replay has no option --output"),
    ("diff a.pcz --tol 2", "diff has no option --tol (did you mean --tolerance?)"),
    ("info a.pcz -x", "info has no option -x;"),
    ("info a.pcz --\x1b[2J", "info has no option --\\x1b[2J;"),
    ("capture --fraems 3 vkcube", "capture has no option --fraems (did you mean --frames?)"),
    ("info a.pcz b.pcz", "'b.pcz' is one argument too many"),
    ("info", "TRACE is required; see `pcap info --help`"),
    ("dump --draws a.pcz --json", "TRACE is required, and --draws took 'a.pcz'"),
    ("dump --draws --json", "TRACE is required; see"),
    ("bisect --drivers old new a.pcz --json", "TRACE is required, and --drivers took 'a.pcz'"),
    ("replay a.pcz --out", "--out needs a value"),
    ("replay a.pcz --out --verify", "--out needs a value"),
    ("replay a.pcz --out= --verify", "--out needs a value"),
    ("replay a.pcz --out a --out b", "--out can be given only once"),
])
def test_mistyped_word_gets_one_line(pcap, words, says, tmp_path):
    [line] = pcap(*words.split(), expect=2, cwd=tmp_path).stderr.splitlines()
    assert says.lower() in line.lower()


def test_man_page_renders_with_every_command_and_option():
    page = run("man", "--warnings=all", "--local-file", BUILD / "packaging/pcap.1",
               env={"MANWIDTH": 200, "LC_ALL": "C.UTF-8"})
    assert page.stderr == ""
    sections = dict(re.findall(r"(?ms)^   ([a-z]+)\n(.*?)(?=^ {0,3}\S)", page.stdout))
    assert list(sections) == list(commands())
    for name, text in sections.items():
        assert flags_of(name) - {"-h", "--help"} <= set(re.findall(r"-[-\w]+", text))
        assert commands()[name]["example"].splitlines()[0] in text
    assert "PCAP_OUTPUT" in page.stdout


@pytest.fixture(scope="module")
def after_tab(tmp_path_factory):
    """after_tab(text) types that and a tab into an interactive bash, and returns the line."""
    folder = tmp_path_factory.mktemp("completion")
    (folder / "mesa build").mkdir()
    for name in ("cube.pcz", "cube.png", "my démo.pcz", "mesa build/old.pcz", "mesa.txt", "fixed.spv"):
        (folder / name).touch()
    startup = tmp_path_factory.mktemp("bash") / "bashrc"
    startup.write_text(f"source {shlex.quote(str(BUILD / 'packaging/pcap.bash'))}\n"
                       r"""bind -x '"\C-t": echo "<<$READLINE_LINE>>"; READLINE_LINE='; echo '<<ready>>'""")
    keyboard, terminal = pty.openpty()
    settings = {"PATH": os.defpath, "TERM": "dumb", "LC_ALL": "C.UTF-8", "INPUTRC": os.devnull,
                "HISTFILE": os.devnull}

    def answer():
        shown = b""
        while not (line := re.search(rb"<<(.*)>>", shown)):
            assert select.select([keyboard], [], [], TIMEOUT_SECONDS)[0], shown
            shown += os.read(keyboard, 4096)
        return line[1].decode()

    def complete(text):
        os.write(keyboard, text.encode() + b"\t\x14")
        return answer()

    with subprocess.Popen(["bash", "--rcfile", startup, "-i"], stdin=terminal, stdout=terminal,
                          stderr=terminal, cwd=folder, env=settings, start_new_session=True) as bash:
        os.close(terminal)
        try:
            assert answer() == "ready"
            yield complete
        finally:
            bash.kill()
            os.close(keyboard)


@pytest.mark.parametrize("typed, added", [
    ("pcap rep", "lay "),
    ("pcap help dev", "ices "),
    ("pcap replay cu", "be.pcz "),
    ("pcap replay --verify cu", "be.pcz "),
    ("pcap replay my", r"\ démo.pcz "),
    (r"pcap replay my\ d", "émo.pcz "),
    ("pcap replay 'my d", "émo.pcz' "),
    (r"pcap info mesa\ build/", "old.pcz "),
    ("pcap diff cube.pcz --set-push tint=0,1@draw=1 cu", "be.pcz "),
    ("pcap replay cube.pcz --out me", r"sa\ build/"),
    ("pcap replay cube.pcz --driver mesa.", "txt "),
    ("pcap replay cube.pcz --loop cu", ""),
    ("pcap replay cube.pcz --replace-shader 7=fi", "xed.spv "),
    ("pcap diff cube.pcz --rewrite to", "-ubo "),
    ("pcap diff cube.pcz --rewrite sh", "ift="),
    ("pcap capture --reference im", "ages "),
    ("pcap capture --reference=im", "ages "),
    ("pcap capture -o a.pcz vulkanin", "fo "),
    ("pcap capture -- vkcube fi", "xed.spv "),
    ("pcap capture vkcube --refer", ""),
])
def test_completion(after_tab, typed, added):
    assert after_tab(typed) == typed + added


def test_every_option_completes(after_tab):
    for name in commands():
        for flag in flags_of(name):
            if not any(other != flag and other.startswith(flag) for other in flags_of(name)):
                assert after_tab(f"pcap {name} {flag}") == f"pcap {name} {flag} "
