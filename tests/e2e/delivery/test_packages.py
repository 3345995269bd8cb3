"""The .deb and the .tar.gz, unpacked away from the checkout and run by a user who is not root."""

import json
import os
import pwd
import re
import shutil
import tempfile
from pathlib import Path

import pytest

from package_support import check_contents, pack
from support import BUILD, ROOT, SYSTEM_LAVAPIPE, run

LAYER = "libVkLayer_pcap_capture.so"
VKCUBE = ["vkcube", "--c", 5]


@pytest.fixture(scope="module")
def away():
    """A folder that any user can enter, as pytest's own are not."""
    with tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, 0o755)
        yield Path(folder)


@pytest.fixture(scope="module")
def deb(away):
    return pack(BUILD, away, "pcap_*.deb", "DEB")


@pytest.fixture(scope="module")
def deb_prefix(deb, away):
    run("dpkg-deb", "--extract", deb, away / "root")
    return away / "root/usr"


@pytest.fixture(scope="module")
def tar_prefix(away):
    archive = pack(BUILD, away, "pcap-*.tar.gz", "TGZ")
    run("tar", "-xf", archive, "-C", away)
    return (away / archive.name.removesuffix(".tar.gz")).rename(away / "Mes outils à côté")


@pytest.fixture(params=["deb_prefix", "tar_prefix"])
def prefix(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def as_user(away, display):
    """Like run(), in an empty home folder, and as nobody if the tests run as root."""
    home = Path(tempfile.mkdtemp(prefix="Zoë at home ", dir=away))
    identity = {}
    if os.geteuid() == 0:
        nobody = pwd.getpwnam("nobody")
        os.chown(home, nobody.pw_uid, nobody.pw_gid)
        identity = {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}
    settings = display | {"HOME": home, "TMPDIR": home, "XDG_RUNTIME_DIR": home}

    def run_there(*command, env=None):
        return run(*command, env=settings | (env or {}), driver=SYSTEM_LAVAPIPE, cwd=home, **identity)

    assert run_there("id", "-u").stdout != "0\n"
    return run_there


def check_replay(as_user, prefix, trace):
    replay = json.loads(as_user(prefix / "bin/pcap", "replay", trace, "--verify", "--json").stdout)
    assert [output["matches_reference"] for output in replay["outputs"]] == [True] * 5
    assert len({output["hash"] for output in replay["outputs"]}) == 5, "the cube turns"


def test_package_captures_vkcube_and_replays_it(as_user, prefix):
    capture = as_user(prefix / "bin/pcap", "capture", *VKCUBE, env={"LD_DEBUG": "files"})
    layers = {Path(path).resolve() for path in re.findall(f"calling init: (.*{LAYER})", capture.stderr)}
    assert layers == {next(prefix.rglob(LAYER)).resolve()}
    check_replay(as_user, prefix, "vkcube.pcz")


def test_loader_finds_the_layer_among_the_data_folders(as_user, prefix):
    as_user(*VKCUBE, env={"XDG_DATA_DIRS": prefix / "share", "VK_INSTANCE_LAYERS": "VK_LAYER_PCAP_capture"})
    check_replay(as_user, prefix, "vkcube.pcz")


def test_folder_that_the_loader_cannot_search_is_named(tar_prefix, tmp_path):
    moved = shutil.copytree(tar_prefix, tmp_path / "at 12:30")
    assert "path with no ':'" in run(moved / "bin/pcap", "capture", *VKCUBE, expect=2, cwd=tmp_path).stderr


def test_contents(prefix):
    check_contents(prefix)
    for binary in (prefix / "bin/pcap", next(prefix.rglob(LAYER))):
        assert str(ROOT).encode() not in binary.read_bytes()
        assert str(BUILD).encode() not in binary.read_bytes()


def test_man_finds_the_page(as_user, prefix):
    assert "Vulkan" in as_user("man", "--manpath", prefix / "share/man", "pcap").stdout


def libraries_of(binary):
    """Without ld-linux, which is the part of the C library that loads the rest."""
    return set(re.findall(r"\(NEEDED\).*\[(?!ld-linux)(.*)\]", run("readelf", "--dynamic", binary).stdout))


def test_binaries_need_only_the_c_library_and_the_loader(prefix):
    # With no optimization, fmt calls the mathematics part of the C library to round a number.
    is_optimized = "PCAP_OPTIMIZE:BOOL=ON" in (BUILD / "CMakeCache.txt").read_text()
    tolerated = set() if is_optimized else {"libm.so.6"}
    assert libraries_of(next(prefix.rglob(LAYER))) - tolerated == {"libc.so.6"}
    assert libraries_of(prefix / "bin/pcap") - {"libm.so.6"} == {"libc.so.6", "libvulkan.so.1"}


def test_compiled_in_libraries_cannot_stand_in_for_a_process_s_own(prefix):
    def exports(binary):
        symbols = run("nm", "--dynamic", "--defined-only", "--just-symbols", binary).stdout.split()
        return [name for name in symbols if "@GLIBC" not in name]

    assert exports(next(prefix.rglob(LAYER))) == ["vkNegotiateLoaderLayerInterfaceVersion"]
    assert exports(prefix / "bin/pcap") == []


def packages_needed(prefix):
    """The Debian packages of the libraries that the program and the layer name."""
    libraries = libraries_of(prefix / "bin/pcap") | libraries_of(next(prefix.rglob(LAYER)))
    owners = run("dpkg-query", "--search", *(f"*-linux-gnu/{name}" for name in libraries)).stdout
    return {line.partition(":")[0] for line in owners.splitlines() if "cross" not in line}


def test_deb_depends_on_what_it_links_and_recommends_a_driver(deb, deb_prefix):
    def field(name):
        return set(re.findall(r"(?:^|[,|] )([^\s,]+)", run("dpkg-deb", "--field", deb, name).stdout))

    assert "libvulkan1" in field("Depends")
    assert field("Depends") == packages_needed(deb_prefix)
    assert "vulkan-icd" in field("Recommends")


def test_deb_files_belong_to_root_and_lie_under_usr(deb):
    for line in run("dpkg-deb", "--contents", deb).stdout.splitlines():
        mode, owner, *_, path = line.split()
        assert mode in ("drwxr-xr-x", "-rwxr-xr-x", "-rw-r--r--") and owner == "root/root", line
        assert path.startswith("./usr/"), line


def test_manual_names_what_the_archive_needs(tar_prefix):
    named = set(re.findall(r"lib[\w+.-]*\w", (ROOT / "docs/installing.md").read_text()))
    assert packages_needed(tar_prefix) - named == set()
