"""What the pcap command says about its own commands and options."""

import json
from functools import cache

from support import PCAP, run


@cache
def commands():
    """{name: its summary, example and arguments}"""
    return json.loads(run(PCAP, "--help-as-json").stdout)["commands"]


def flags_of(command):
    return {flag for argument in commands()[command]["arguments"] for flag in argument["flags"]}
