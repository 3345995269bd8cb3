"""When the layer does not load, `pcap capture` says why, and does not say that the program used no Vulkan."""

import json
import shutil
import struct

import pytest

from support import CURRENT_LOADER, PCAP, PRODUCT, run, sample

LOADERS = pytest.mark.parametrize("loader", [{}, CURRENT_LOADER], ids=["system_loader", "current_loader"])


def complaint(tmp_path, *command, pcap=PCAP, env=None):
    result = run(pcap, "capture", "-o", tmp_path / "trace.pcz", *command, env=env, expect=2)
    line = result.stderr.splitlines()[-1]
    assert "nothing was recorded" in line and not (tmp_path / "trace.pcz").exists()
    return line


@LOADERS
def test_missing_library_is_named(tmp_path, loader):
    pcap = shutil.copy(PCAP, tmp_path)
    layer = shutil.copytree(PRODUCT / "layer", tmp_path / "layer")
    run("patchelf", "--add-needed", "libabsent.so.7", layer / "libVkLayer_pcap_capture.so")
    line = complaint(tmp_path, sample("ranges"), pcap=pcap, env=loader)
    assert "libabsent.so.7" in line and "never created" not in line


def test_variable_that_disables_the_layer_is_named(tmp_path):
    line = complaint(tmp_path, sample("ranges"), env=CURRENT_LOADER | {"VK_LOADER_LAYERS_DISABLE": "*pcap*"})
    assert "VK_LOADER_LAYERS_DISABLE is '*pcap*'" in line and "never created" not in line


def test_settings_file_that_leaves_the_layer_out_is_named(tmp_path):
    settings = tmp_path / ".local/share/vulkan/loader_settings.d/vk_loader_settings.json"
    settings.parent.mkdir(parents=True)
    layer = {"name": "VK_LAYER_PCAP_capture", "path": str(PRODUCT / "layer/VkLayer_pcap_capture.json"),
             "control": "off"}
    settings.write_text(json.dumps({"file_format_version": "1.0.0", "settings": {"layers": [layer]}}))
    home = {"HOME": tmp_path, "XDG_DATA_HOME": tmp_path / ".local/share"}
    line = complaint(tmp_path, sample("ranges"), env=CURRENT_LOADER | home)
    assert str(settings) in line.replace("//", "/") and "never created" not in line


@LOADERS
def test_missing_driver_is_named(tmp_path, loader):
    line = complaint(tmp_path, sample("ranges"), env=loader | {"VK_DRIVER_FILES": tmp_path / "none.json"})
    assert "finds no driver" in line


@LOADERS
def test_program_that_uses_no_vulkan_is_told_apart(tmp_path, loader):
    line = complaint(tmp_path, "true", env=loader | {"VK_LOADER_LAYERS_DISABLE": "VK_LAYER_other"})
    assert "never created a Vulkan instance" in line and "DISABLE" not in line


def test_32_bit_program_is_named(tmp_path):
    """An i386 program of one segment, which only exits. A kernel that cannot run it gets the same words."""
    base, headers = 0x08048000, 52 + 32
    code = bytes([0x31, 0xDB, 0xB8, 1, 0, 0, 0, 0xCD, 0x80])
    size = headers + len(code)
    program = tmp_path / "game"
    program.write_bytes(b"\x7fELF\1\1\1".ljust(16, b"\0")
                        + struct.pack("<2H5I6H", 2, 3, 1, base + headers, 52, 0, 0, 52, 32, 1, 0, 0, 0)
                        + struct.pack("<8I", 1, 0, base, base, size, size, 5, 0x1000) + code)
    program.chmod(0o755)
    assert "32-bit program" in run(PCAP, "capture", program, expect=2, cwd=tmp_path).stderr


def test_set_user_id_program_is_named(tmp_path):
    program = tmp_path / "game"
    shutil.copy(shutil.which("true"), program)
    program.chmod(0o4755)
    assert "set-user-ID" in complaint(tmp_path, program)
