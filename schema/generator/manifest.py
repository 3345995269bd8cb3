"""Writes the layer's manifest. The build fills in @LIBRARY@."""

import json

from selection import Selection


def layer_manifest(selection: Selection) -> str:
    # The loader itself refuses a device extension that neither the driver nor a manifest offers. Listed here,
    # a hidden one reaches the layer, which refuses it and can tell the user why.
    hidden = [{"name": name, "spec_version": "1"} for name in selection.kept_from_programs()
              if selection.registry.providers[name].kind == "device"]
    layer = {
        "name": "VK_LAYER_PCAP_capture",
        "type": "GLOBAL",
        "library_path": "@LIBRARY@",
        "api_version": "1.4.363",
        "implementation_version": "1",
        "description": "Records Vulkan calls for pcap",
        "device_extensions": hidden + [{"name": "VK_EXT_frame_boundary", "spec_version": "1"}],
    }
    return json.dumps({"file_format_version": "1.1.2", "layer": layer}, indent=2) + "\n"
