"""FASTA sequences, each with an optional secondary structure in dot-bracket form."""

from __future__ import annotations

import re
import string
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import accumulate

from scfg_mpi import limits
from scfg_mpi.corpus.text import Sentence
from scfg_mpi.errors import InputError, counted, quote, warn
from scfg_mpi.formats.lines import Lines

SEQUENCE = re.compile(r"[*.\-\s]*+[A-Za-z][A-Za-z*.\-\s]*+|-+")
ENERGY = r"\s*+[(\[{]\s*+[-+−]?\d[\d.,]*+\s*+(?:kcal/mol)?[)\]}]|\s++[-+−]?\d[\d.,]*+"
STRUCTURE = re.compile(rf"([-.,:_~()\[\]{{}}<>A-Za-z]+)(?:{ENERGY})?")
PAIRS = ["()", "<>", "[]", "{}", *(letter + letter.lower() for letter in string.ascii_uppercase)]
GAPS = "-."


@dataclass
class _Record:
    line: int
    named: bool  # without headers, only a structure shows where a sequence ends
    sequence: list[str] = field(default_factory=list)
    structure: list[str] = field(default_factory=list)
    bases: int = 0
    marks: int = 0


def fasta_sentences(lines: Lines, name: str) -> Iterator[Sentence]:
    """Sequences in upper case. A base pair is a bracket from one base to the other."""
    left_out: Counter[str] = Counter()
    record = None
    for number, raw in lines:
        line = raw.strip()
        if not line or line[0] in ";#":
            continue
        header = line[0] == ">" and not (record and 0 < record.marks < record.bases and not re.search(r"\w", line))
        if header or not record or (not record.named and record.marks == record.bases and SEQUENCE.fullmatch(line)):
            if record:
                yield _sentence(record, name, left_out)
            record = _Record(number, header)
        if header:
            continue
        if not record.structure and SEQUENCE.fullmatch(line):
            record.sequence.append("".join(line.split()))
            record.bases += len(record.sequence[-1])
            if record.bases > limits.LINE_CHARACTERS:
                cause = f"a sequence of over {limits.LINE_CHARACTERS:,} characters"
                raise InputError(cause, "cut it into the regions that you want to model", f"{name}:{record.line}")
        elif structure := STRUCTURE.fullmatch(line):
            record.structure.append(structure[1])
            record.marks += len(structure[1])
            if record.marks > record.bases:
                raise _misfit(record, name)
        else:
            cause = f"expected a sequence or its dot-bracket line, not {quote(line)}"
            raise InputError(cause, "begin each header with >", f"{name}:{number}")
    if record:
        yield _sentence(record, name, left_out)
    if left_out:
        warn(f"{name}: left out " + " and ".join(counted(count, what) for what, count in left_out.items()))


def _sentence(record: _Record, name: str, left_out: Counter[str]) -> Sentence:
    place = f"{name}:{record.line}"
    sequence, structure = "".join(record.sequence).upper(), "".join(record.structure)
    if not record.named and not structure:
        raise InputError("a sequence with no header", "put a line such as >name before each", place)
    if structure and len(structure) != len(sequence):
        raise _misfit(record, name)
    bases = sequence.translate(dict.fromkeys(map(ord, GAPS)))
    if len(bases) > limits.SENTENCE_TOKENS:  # as one word it costs nothing until it is refused or left out
        return Sentence(record.line, [bases])
    pairs: list[tuple[int, int]] = []
    used = set(structure)
    for marks in filter(used.intersection, PAIRS):
        found = _pairs(structure, marks, place)
        if pairs:
            loops = _loops(pairs, len(structure))
            nested = [(start, end) for start, end in found if loops[start] == loops[end - 1]]
            left_out += Counter({"pseudoknot pair": len(found) - len(nested)})
            found = nested
        pairs += found
    if len(bases) < len(sequence):
        left_out["alignment gap"] += len(sequence) - len(bases)
        moved = [0, *accumulate(int(base not in GAPS) for base in sequence)]
        pairs = [(moved[start], moved[end]) for start, end in pairs]
    return Sentence(record.line, bases, None, pairs)


def _misfit(record: _Record, name: str) -> InputError:
    cause = f"the structure has {record.marks:,} positions and the sequence {record.bases:,}"
    return InputError(cause, "give one structure, with one mark for each base", f"{name}:{record.line}")


def _loops(pairs: list[tuple[int, int]], length: int) -> list[int]:
    """For each base, where the innermost pair around it ends. Two bases can pair only if that is the same."""
    ends, around, loops = dict(pairs), [length + 1], []
    for base in range(length):
        if base == around[-1]:
            around.pop()
        if base in ends:
            around.append(ends[base])
        loops.append(around[-1])
    return loops


def _pairs(structure: str, marks: str, place: str) -> list[tuple[int, int]]:
    if structure.count(marks[0]) == structure.count(marks[1]):
        starts, pairs = [], []
        for found in re.finditer(f"[{re.escape(marks)}]", structure):
            if found[0] == marks[0]:
                starts.append(found.start())
            elif starts:
                pairs.append((starts.pop(), found.end()))
        if not starts:
            return pairs
    raise InputError(f"unbalanced {marks} in the structure of this sequence", "give each base one partner", place)
