"""Writes the tables of replay/shader/grammar.hpp, from the grammar that comes with the SPIR-V headers."""

import argparse
import json
from pathlib import Path
from typing import Any

from cpp_tables import array, source

Entry = dict[str, Any]
LETTERS = {"IdResultType": "t", "IdResult": "r", "LiteralString": "s", "LiteralSpecConstantOpInteger": "o",
           "LiteralContextDependentNumber": "l*l"}


class Grammar:
    def __init__(self, text: str) -> None:
        grammar = json.loads(text)
        self.instructions: list[Entry] = grammar["instructions"]
        self.kinds: dict[str, Entry] = {kind["kind"]: kind for kind in grammar["operand_kinds"]}
        # To find the operands, an enum whose values have no parameters is as good as a literal.
        self.enums = [name for name, kind in self.kinds.items()
                      if any(value.get("parameters") for value in kind.get("enumerants", []))]

    def letters(self, kind: str) -> str:
        if kind in self.enums:
            return chr(ord("A") + self.enums.index(kind))
        if self.kinds[kind]["category"] == "Composite":
            return "".join(self.letters(base) for base in self.kinds[kind]["bases"])
        return LETTERS.get(kind, "i" if self.kinds[kind]["category"] == "Id" else "l")

    def signature(self, operands: list[Entry]) -> str:
        return "".join(each.get("quantifier", "") + self.letters(each["kind"]) for each in operands)

    def table(self, name: str, signatures: dict[int, list[Entry]]) -> str:
        return array(f"shader::Signature {name}", [f'{{{number}, "{self.signature(signatures[number])}"}}'
                                                   for number in sorted(signatures)])

    def source(self) -> str:
        text = self.table("opcodes", {each["opcode"]: each.get("operands", []) for each in self.instructions})
        for name in self.enums:
            text += self.table(name, {int(str(each["value"]), 0): each.get("parameters", [])
                                      for each in self.kinds[name]["enumerants"]})
        text += array("shader::OperandEnum enums", [
            f'{{{name}, {str(self.kinds[name]["category"] == "BitEnum").lower()}}}' for name in self.enums])
        return source(["replay/shader/grammar.hpp"], text,
                      "std::span<const shader::Signature> shader::allOpcodes() { return opcodes; }\n"
                      "std::span<const shader::OperandEnum> shader::allOperandEnums() { return enums; }\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--grammar", type=Path, required=True, help="spirv.core.grammar.json")
    parser.add_argument("--out", type=Path, required=True, help="the C++ file")
    options = parser.parse_args()
    options.out.write_text(Grammar(options.grammar.read_text(encoding="utf-8")).source())


if __name__ == "__main__":
    main()
