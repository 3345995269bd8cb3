"""Writes the man page and the bash completion from what `pcap --help-as-json` says."""

import argparse
import json
import os
import re
import shlex
import subprocess
import time
from pathlib import Path
from typing import Iterator, TypedDict

HERE = Path(__file__).resolve().parent


class Argument(TypedDict):
    flags: list[str]
    value: str
    help: str
    takes_several: bool


class Command(TypedDict):
    summary: str
    usage: str
    example: str
    arguments: list[Argument]


class Program(TypedDict):
    version: str
    version_line: str
    summary: str
    example: str
    exit_codes: dict[str, str]
    exit_code_remark: str
    commands: dict[str, Command]


def roff(text: str) -> str:
    """Characters that roff would set in another shape stay as they are typed, so they can be pasted."""
    for plain, escaped in (("\\", r"\e"), ("-", r"\-"), ("'", r"\(aq"), ("~", r"\(ti"), ("^", r"\(ha")):
        text = text.replace(plain, escaped)
    text = re.sub(r"`([^`]*)`", r"\\fB\1\\fR", text)
    return re.sub(r"(?m)^\.", r"\\&.", text)


def entry(term: str, text: str) -> str:
    return f".TP\n{term}\n{roff(text)}"


def example(text: str) -> str:
    return f".IP\n.EX\n{roff(text)}\n.EE"


def command_section(name: str, command: Command) -> Iterator[str]:
    yield f".SS {name}\n.B {roff(command['usage'])}\n.PP\n{roff(command['summary'])}."
    for argument in command["arguments"]:
        if "--help" not in argument["flags"]:
            flags = ", ".join(rf"\fB{roff(flag)}\fR" for flag in argument["flags"])
            value = rf"\fI{roff(argument['value'])}\fR" if argument["value"] else ""
            yield entry(f"{flags} {value}".strip(), argument["help"] + ".")
    yield ".PP\nExample:\n" + example(command["example"])


def layer_variables() -> Iterator[str]:
    """The rows of the table in the manual."""
    page = (HERE.parent / "docs/capturing.md").read_text(encoding="utf-8")
    for name, meaning, default in re.findall(r"(?m)^\| `(PCAP_\w+)` \| (.+) \| (.+) \|$", page):
        yield entry(f".B {name}", f"{meaning[0].upper()}{meaning[1:]}. Default: {default}.")


def man_page(program: Program) -> str:
    date = time.gmtime(int(os.environ.get("SOURCE_DATE_EPOCH", time.time())))
    return filled("pcap.1.in", {
        "DATE": time.strftime("%Y-%m-%d", date),
        "VERSION": program["version"],
        "VERSION_LINE": roff(program["version_line"]),
        "SUMMARY": roff(program["summary"][0].lower() + program["summary"][1:]),
        "EXAMPLE": example(program["example"]),
        "COMMANDS": "\n".join(part for name, command in program["commands"].items()
                              for part in command_section(name, command)),
        "EXIT_CODES": "\n".join(entry(f".B {code}", text + ".")
                                for code, text in program["exit_codes"].items()),
        "EXIT_CODE_REMARK": roff(program["exit_code_remark"]),
        "VARIABLES": "\n".join(layer_variables()),
    })


def value_kind(argument: Argument) -> str:
    """How to complete a value; pcap.bash.in explains the kinds."""
    value = argument["value"].strip("[].")
    if "|" in value:
        return "words " + value.replace("|", " ")
    listed = re.search(r": ([a-z-]+(?:=[A-Z]+)?(?:, [a-z-]+(?:=[A-Z]+)?)+)$", argument["help"])
    if listed:
        return "words " + re.sub(r"[A-Z,]", "", listed[1])
    if value.startswith("APP"):
        return "program"
    if not argument["flags"]:
        return "trace"
    if value == "DIR":
        return "folder"
    return "file" if re.search("FILE|PATH|COMMAND", value) else "text"


def completion(program: Program) -> str:
    options, values = [], []
    for name, command in program["commands"].items():
        flags = [flag for argument in command["arguments"] for flag in argument["flags"]]
        options.append(f"    {name}) echo {shlex.quote(' '.join(flags))} ;;")
        kinds = {}
        for argument in command["arguments"]:
            if argument["value"]:
                for flag in argument["flags"] or [""]:
                    kinds[f"{name} {flag}"] = "several " * argument["takes_several"] + value_kind(argument)
        values += [f"    {shlex.quote(key)}) echo {shlex.quote(kind)} ;;" for key, kind in kinds.items()]
    return filled("pcap.bash.in", {"COMMANDS": " ".join(program["commands"]), "OPTIONS": "\n".join(options),
                                   "VALUES": "\n".join(values)})


def filled(template: str, fields: dict[str, str]) -> str:
    return re.sub(r"@([A-Z_]+)@", lambda name: fields[name[1]], (HERE / template).read_text(encoding="utf-8"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pcap", type=Path, help="the program")
    parser.add_argument("out", type=Path, help="the folder for pcap.1 and pcap.bash")
    options = parser.parse_args()

    program: Program = json.loads(subprocess.check_output([options.pcap, "--help-as-json"]))
    options.out.mkdir(parents=True, exist_ok=True)
    (options.out / "pcap.1").write_bytes(man_page(program).encode())
    (options.out / "pcap.bash").write_bytes(completion(program).encode())


if __name__ == "__main__":
    main()
