"""Structures with a line for each base: CT (connectivity tables) and BPSEQ."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from pathlib import PurePath
from typing import NamedTuple

from scfg_mpi.corpus.structure import UNKNOWN, Structure
from scfg_mpi.errors import InputError, quote
from scfg_mpi.formats.lines import Lines
from scfg_mpi.formats.structures.record import RnaRecord, two_strands

NUMBER = r"\d{1,9}"
BASE = rf"(?P<number>{NUMBER})\s+(?P<letter>[A-Za-z])\s+"
BPSEQ_ROW = re.compile(rf"{BASE}(?P<partner>{NUMBER}|-1)")
# The columns that are not needed give the next base, and this one's number in some other scheme.
CT_ROW = re.compile(rf"{BASE}(?P<previous>{NUMBER})\s+{NUMBER}\s+(?P<partner>{NUMBER})(?:\s+-?\d.*)?")
CT_TITLE = re.compile(rf"({NUMBER})(?:\s+(?:(?i:energy|dG)\s*=\s*\S+(?:\s*\[initially[^\]]*\])?)?\s*(.*))?")
NAMING = re.compile(r"(?:#\s*)?(?:File(?:name)?|Name)(?::\s*|\s+)(\S.*)|>\s*(\S.*)")


class _Base(NamedTuple):
    line: int
    letter: str
    partner: int  # Bases are counted from 1. An unpaired one has 0, and in CONTRAfold's BPSEQ an unknown one has -1.


def is_ct(sample: Sequence[str]) -> bool:
    return _has_rows(sample, CT_ROW)


def is_bpseq(sample: Sequence[str]) -> bool:
    return _has_rows(sample, BPSEQ_ROW)


def _has_rows(sample: Sequence[str], pattern: re.Pattern[str]) -> bool:
    """Whether, after at most a few lines of heading, bases 1, 2 and 3 follow each other."""
    rows = [pattern.fullmatch(line) for line in sample if line[0] != "#"][:12]
    numbers = [int(row["number"]) if row and row["letter"] in "ACGUTNacgutn" else 0 for row in rows]
    return any(numbers[at : at + 3] == [1, 2, 3] for at in range(len(numbers)))


def bpseq_records(lines: Lines, file: str) -> Iterator[RnaRecord]:
    """A line has a base's number, its letter and its partner's number. Any lines of words are a heading."""
    bases: list[_Base] = []
    name = None
    for number, raw in lines:
        line = raw.strip()
        row = BPSEQ_ROW.fullmatch(line)
        naming = NAMING.fullmatch(line)
        if bases and (naming or (row and int(row["number"]) == 1)):
            yield _record(bases, name, file)
            bases, name = [], None
        if row:
            bases.append(_next_base(row, len(bases), file, number))
        elif naming:
            name = naming[1] or naming[2]
        elif line[:1].isdigit():
            raise _bad_row(line, "a base's number, its letter and its partner's number", f"{file}:{number}")
    if bases:
        yield _record(bases, name, file)


def ct_records(lines: Lines, file: str) -> Iterator[RnaRecord]:
    """A title gives the number of bases, perhaps an energy, and a name. That many lines of six columns follow."""
    name = None
    rows = ((number, line) for number, raw in lines if (line := raw.strip()))
    for number, line in rows:
        if naming := NAMING.fullmatch(line):
            name = naming[1] or naming[2]
        elif CT_ROW.fullmatch(line):
            remedy = "begin each structure with a line that gives its number of bases"
            raise InputError("a base that no title has counted", remedy, f"{file}:{number}")
        elif title := CT_TITLE.fullmatch(line):
            yield _record(_ct_bases(rows, int(title[1]), file, number), title[2] or name, file)
            name = None


def _ct_bases(rows: Lines, length: int, file: str, title_line: int) -> list[_Base]:
    bases: list[_Base] = []
    for number, line in rows if length else ():
        if line[0] == "#":
            continue
        if not (row := CT_ROW.fullmatch(line)):
            raise _bad_row(line, f"the six columns of base {len(bases) + 1:,} of {length:,}", f"{file}:{number}")
        bases.append(_next_base(row, len(bases), file, number))
        if len(bases) > 1 and not int(row["previous"]):
            raise two_strands(f"{file}:{number}", "in one table")
        if len(bases) == length:
            return bases
    cause = f"the title counts {length:,} bases, and {len(bases):,} follow"
    raise InputError(cause, "check that the file is whole", f"{file}:{title_line}")


def _next_base(row: re.Match[str], before: int, file: str, line: int) -> _Base:
    if int(row["number"]) != before + 1:
        cause = f"expected base {before + 1:,}, not base {int(row['number']):,}"
        raise InputError(cause, "number the bases from 1, and leave none out", f"{file}:{line}")
    return _Base(line, row["letter"], int(row["partner"]))


def _bad_row(line: str, expected: str, place: str) -> InputError:
    if "&" in line:
        return two_strands(place)
    return InputError(f"expected {expected}, not {quote(line)}", "mend the line, or name another --format", place)


def _record(bases: list[_Base], name: str | None, file: str) -> RnaRecord:
    for number, (line, _, partner) in enumerate(bases, 1):
        if partner > 0 and (partner == number or partner > len(bases) or bases[partner - 1].partner != number):
            cause = f"base {number:,} is paired with base {partner:,}, which is not paired with it"
            raise InputError(cause, "give each pair on the lines of both its bases", f"{file}:{line}")
    pairs = [(i, base.partner - 1) for i, base in enumerate(bases) if base.partner - 1 > i]
    structure = Structure.from_pairs(pairs, len(bases))
    structure.partners[[base.partner < 0 for base in bases]] = UNKNOWN
    return RnaRecord(
        bases[0].line, name or PurePath(file).stem, "".join(base.letter for base in bases).upper(), structure
    )
