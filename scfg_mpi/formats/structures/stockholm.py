"""Stockholm alignments, as Rfam and Infernal write them, with structures in WUSS notation."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from scfg_mpi.corpus.structure import Structure
from scfg_mpi.errors import InputError, quote, warn
from scfg_mpi.formats.lines import Lines
from scfg_mpi.formats.structures.dot_bracket import read_dot_bracket
from scfg_mpi.formats.structures.record import RnaRecord, misfit, two_strands

HEADER = re.compile(r"#\s*STOCKHOLM\b")
ROW = re.compile(r"[-A-Za-z._~*]+")
AMINO_ACIDS = re.compile("[EFLPQ]")  # These letters stand for no base.


def is_stockholm(sample: Sequence[str]) -> bool:
    return any(HEADER.match(line) for line in sample[:5])


def stockholm_records(lines: Lines, file: str) -> Iterator[RnaRecord]:
    """A sequence has its own `#=GR name SS` line, or failing that its alignment's `#=GC SS_cons`."""
    alignment = _Alignment(file)
    for number, line in lines:
        fields = line.split()
        if fields == ["//"]:
            yield from alignment.records()
            alignment = _Alignment(file)
        elif fields and HEADER.match(line.lstrip()):
            alignment.require_ended(number)
        elif fields:
            alignment.add(fields, number)
    alignment.require_ended(None)


@dataclass
class _Row:
    """A line of an alignment, which may be cut into interleaved blocks."""

    line: int = 0
    parts: list[str] = field(default_factory=list)

    def add(self, part: str, number: int) -> None:
        self.line = self.line or number
        self.parts.append(part)

    @property
    def text(self) -> str:
        return "".join(self.parts)


@dataclass
class _Alignment:
    file: str
    sequences: dict[str, _Row] = field(default_factory=lambda: defaultdict(_Row))
    structures: dict[str, _Row] = field(default_factory=lambda: defaultdict(_Row))
    consensus: _Row = field(default_factory=_Row)

    def add(self, fields: list[str], number: int) -> None:
        match fields:
            case ["#=GC", "SS_cons", *marks]:
                self.consensus.add("".join(marks), number)
            case ["#=GR", name, "SS", *marks]:
                self.structures[name].add("".join(marks), number)
            case [first, *_] if first.startswith("#"):
                pass
            case [name, letters] if ROW.fullmatch(letters):
                self.sequences[name].add(letters, number)
            case [_, letters] if "&" in letters:
                raise two_strands(f"{self.file}:{number}")
            case _:
                cause = f"expected a name and its aligned sequence, not {quote(' '.join(fields))}"
                raise InputError(cause, "begin comments with #, and put no space in a name", f"{self.file}:{number}")

    def require_ended(self, number: int | None) -> None:
        if self.sequences:
            place = f"{self.file}:{number}" if number else self.file
            raise InputError("an alignment does not end with //", "check that the file is whole, or add that", place)

    def records(self) -> Iterator[RnaRecord]:
        for name, row in self.structures.items():
            if name not in self.sequences:
                cause = f"a structure for {quote(name)}, which is not in the alignment"
                raise InputError(cause, "spell the name as on the sequence's line", f"{self.file}:{row.line}")
        if self._has_protein_structures():
            warn(f"{self.file}: these are proteins, so their SS lines are not read")
            self.structures, self.consensus = {}, _Row()
        consensus = self._structure(self.consensus)
        for name, row in self.sequences.items():
            structure = self._structure(self.structures[name]) if name in self.structures else consensus
            if structure and len(structure.partners) != len(row.text):
                raise misfit(len(structure.partners), len(row.text), f"{self.file}:{row.line}")
            yield RnaRecord.aligned(row.line, name, row.text, structure)

    def _has_protein_structures(self) -> bool:
        rows = self.sequences.values()
        return bool(self.structures or self.consensus.parts) and 2 * sum(
            bool(AMINO_ACIDS.search(row.text)) for row in rows
        ) > len(rows)

    def _structure(self, row: _Row) -> Structure | None:
        return read_dot_bracket(row.text, f"{self.file}:{row.line}") if row.parts else None
