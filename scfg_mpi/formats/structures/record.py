"""What every reader of RNA gives: a named sequence, and perhaps its structure."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from scfg_mpi import limits
from scfg_mpi.corpus.structure import PAIRS, Structure, pairs_of
from scfg_mpi.corpus.text import Sentence
from scfg_mpi.errors import InputError, counted, warn

GAPS = "-._~"
WITHOUT_GAPS = dict.fromkeys(map(ord, GAPS))


class RnaRecord(NamedTuple):
    """An RNA sequence, with its name and its structure if its file gives them."""

    line: int
    name: str | None
    sequence: str  # This is in upper case, and has no gaps.
    structure: Structure | None = None
    gaps: int = 0  # That many gaps of an alignment were left out.
    file: str = "sequences"

    @property
    def place(self) -> str:
        return f"{self.file}:{self.line}"

    @classmethod
    def aligned(cls, line: int, name: str | None, row: str, structure: Structure | None) -> RnaRecord:
        """From a row of letters that may have gaps, and a structure with a place for each column."""
        sequence = row.translate(WITHOUT_GAPS).upper()
        if structure and len(sequence) < len(row):
            structure = structure.of_columns([letter not in GAPS for letter in row])
        return cls(line, name, sequence, structure, len(row) - len(sequence))


def record_sentences(records: Iterable[RnaRecord], file: str) -> Iterator[Sentence]:
    """A word for each base. A pair is kept as a pair for `--model rna`, and as a bracket for the other models."""
    left_out: Counter[str] = Counter()
    for line, name, sequence, structure, gaps, _ in records:
        if len(sequence) > limits.SENTENCE_TOKENS:  # As one word it costs nothing until it is refused or left out.
            yield Sentence(line, [sequence], name=name)
        elif structure:
            left_out += Counter({"pseudoknot pair": len(structure.knots), "alignment gap": gaps})
            brackets = [(i, j + 1) for i, j in pairs_of(structure.partners)]
            annotations = {PAIRS: structure.partners[:, None].tolist()}
            yield Sentence(line, sequence, brackets=brackets, name=name, annotations=annotations)
        else:
            left_out += Counter({"alignment gap": gaps})
            yield Sentence(line, sequence, name=name)
    if left_out:
        warn(f"{file}: left out " + " and ".join(counted(count, what) for what, count in left_out.items()))


def two_strands(place: str, sign: str = "by &") -> InputError:
    return InputError(f"two strands joined {sign} cannot be modelled", "give each strand a record of its own", place)


def misfit(marks: int, bases: int, place: str) -> InputError:
    cause = f"the structure has {marks:,} positions and the sequence {bases:,}"
    return InputError(cause, "give one structure, with one mark for each base", place)
