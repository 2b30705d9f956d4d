"""The `.st` files of bpRNA (Danaee and others 2018)."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from itertools import chain

from scfg_mpi.errors import InputError, quote
from scfg_mpi.formats.lines import Lines
from scfg_mpi.formats.structures.dot_bracket import read_dot_bracket
from scfg_mpi.formats.structures.record import RnaRecord, misfit, two_strands

NAME = re.compile(r"#\s*Name:\s*(.*)")
LETTERS = re.compile(r"[-A-Za-z._~]+")
LOOP_TYPES = re.compile("[SHBIMXE]+")


def is_bprna(sample: Sequence[str]) -> bool:
    """bpRNA's `.dbn` files have the same heading, but no line of loop types."""
    data = [line for line in sample[:100] if line[0] != "#"]
    return bool(len(data) > 2 and NAME.match(sample[0]) and LOOP_TYPES.fullmatch(data[2]))


def bprna_records(lines: Lines, file: str) -> Iterator[RnaRecord]:
    """After `#Name:` come the sequence and its structure. The lines after those only describe that structure."""
    name, start = None, 0
    data: list[tuple[int, str]] = []
    for number, raw in chain(lines, [(0, "#Name:")]):
        line = raw.strip()
        if heading := NAME.fullmatch(line):
            if start or data:
                yield _record(name, data, file, start or data[0][0])
            name, start, data = heading[1] or None, number, []
        elif line and line[0] != "#":
            data.append((number, line))


def _record(name: str | None, data: list[tuple[int, str]], file: str, start: int) -> RnaRecord:
    if len(data) < 2:
        remedy = "put a sequence and its dot-bracket line after each #Name: line"
        raise InputError("a record lacks its sequence or its structure", remedy, f"{file}:{start}")
    (first, letters), (second, marks) = data[:2]
    if "&" in letters:
        raise two_strands(f"{file}:{first}")
    if not LETTERS.fullmatch(letters):
        raise InputError(f"expected a sequence, not {quote(letters)}", "begin comments with #", f"{file}:{first}")
    if len(marks) != len(letters):
        raise misfit(len(marks), len(letters), f"{file}:{second}")
    for number, line in data[4:]:
        if len(line) > 3 and len(line.split()) == 1:
            raise InputError("a second sequence in one record", "put a #Name: line before each", f"{file}:{number}")
    return RnaRecord.aligned(start, name, letters, read_dot_bracket(marks, f"{file}:{second}"))
