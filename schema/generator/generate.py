"""Turns vk.xml, records.xml and meanings.txt into pcap's schema and C++ tables."""

import argparse
import sys
from pathlib import Path

from coverage_page import coverage_page
from cpp_declarations import declaration_rows
from cpp_entry_points import entry_points
from cpp_limits import limit_rows
from cpp_operands import operand_visitors
from cpp_tables import TableWriter
from fbs import SchemaWriter
from ledger import Ledger, misreadings
from manifest import layer_manifest
from meanings import Refused, read_meanings
from model import Model
from registry import Registry
from selection import Selection


def write_files(folder: Path, files: dict[str, str]) -> None:
    """A file that would not change keeps its date, so that nothing is rebuilt."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        path = folder / name
        if not path.exists() or path.read_text() != text:
            path.write_bytes(text.encode())


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--registry", type=Path, required=True, help="vk.xml")
    parser.add_argument("--schema", type=Path, default=Path(__file__).resolve().parents[1],
                        help="the folder with records.xml, meanings.txt and the .fbs files")
    parser.add_argument("--out", type=Path, help="write the C++ files into this folder")
    parser.add_argument("--update", action="store_true", help="append to the .fbs files, and rewrite docs")
    options = parser.parse_args()

    ledger = Ledger("".join(path.read_text() for path in sorted(options.schema.glob("*.fbs"))))
    registry = Registry([options.registry, options.schema / "records.xml"])
    known = registry.commands.keys() | registry.structs.keys()
    gone = [name for name in ledger.commands + ledger.chain if registry.resolve(name) not in known]
    if gone:
        return refuse([f"{name} is gone" for name in gone])
    selection = Selection(Model(registry, ledger), ledger, grow=options.update)
    if options.update and selection.unexplained:
        print("error: in policy.py, say how to record these, or why they are hidden:",
              *(f"{name}: {problem}" for name, problem in selection.unexplained.items()),
              sep="\n  ", file=sys.stderr)
        return 1
    schema = SchemaWriter(selection, ledger).files()
    written = Ledger("".join(schema.values()))
    problems = misreadings(ledger, written)
    if problems:
        return refuse(problems)
    try:
        meanings = read_meanings((options.schema / "meanings.txt").read_text(), registry,
                                 [command.name for command in selection.commands])
    except Refused as refusal:
        print("error: in meanings.txt:", refusal, sep="\n  ", file=sys.stderr)
        return 1

    if options.update:
        write_files(options.schema, schema)
        write_files(options.schema.parent / "docs", {"extensions.md": coverage_page(selection)})
    elif misreadings(written, ledger):
        print("error: the .fbs files are out of date; run the generator with --update", file=sys.stderr)
        return 1
    if options.out:
        write_files(options.out / "schema", TableWriter(selection, meanings).files()
                    | {"operands.gen.hpp": operand_visitors(registry, meanings)})
        write_files(options.out / "capture", {"entry_points.gen.cpp": entry_points(selection, meanings),
                                              "limits.gen.inc": limit_rows(registry),
                                              "manifest.json.in": layer_manifest(selection)})
        write_files(options.out / "replay", {"declarations.gen.inc": declaration_rows(selection)})
    return 0


def refuse(problems: list[str]) -> int:
    print("error: older traces would be misread:", *problems, sep="\n  ", file=sys.stderr)
    return 1


if __name__ == "__main__":
    sys.exit(main())
