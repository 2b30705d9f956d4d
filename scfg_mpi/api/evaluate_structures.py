"""`evaluate_structures`."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable

from scfg_mpi.api.fold import Folding
from scfg_mpi.corpus.structure import Structure
from scfg_mpi.errors import InputError, counted, quote, require_at_least
from scfg_mpi.formats.source import PathLike
from scfg_mpi.formats.structures.dot_bracket import read_dot_bracket
from scfg_mpi.formats.structures.reading import read_rna
from scfg_mpi.formats.structures.record import RnaRecord
from scfg_mpi.parsing.structure_scores import PairCounts, SequenceScore, StructureEvaluation

Structures = PathLike | Iterable[RnaRecord | Folding]
SAME_ORDER = "give the same sequences in the same order"


def evaluate_structures(
    gold: Structures,
    test: Structures,
    *,
    max_length: int | None = None,
    format: str | None = None,
    encoding: str | None = None,
) -> StructureEvaluation:
    """Score predicted RNA structures against known ones. Each side is a path, or comes from `read_rna` or `fold`.

    Every gold pair counts, pseudoknots and non-canonical pairs too. `format` is that of the gold file.
    """
    require_at_least("--max-length", max_length, 1)
    golds, tests = (
        [
            record
            for record in _records(side, its_format, encoding)
            if 0 < len(record.sequence) <= (max_length or math.inf)
        ]
        for side, its_format in ((gold, format), (test, None))
    )
    if not golds:
        raise InputError("no gold sequence is left to score", "give some, or raise --max-length")
    rows = []
    for number, (known, predicted) in enumerate(zip(golds, tests, strict=False), 1):
        if known.sequence.replace("T", "U") != predicted.sequence.replace("T", "U"):
            cause = f"sequence {number:,}, {quote(predicted.sequence, 30)}, is not that of {known.place}"
            raise InputError(cause, SAME_ORDER, predicted.place)
        pairs = PairCounts.of(_structure(known), _structure(predicted))
        rows.append(SequenceScore(known.name or f"sequence_{number}", len(known.sequence), pairs))
    if len(golds) != len(tests):
        raise InputError(f"{counted(len(golds), 'gold sequence')}, but {len(tests):,} to score", SAME_ORDER)
    return StructureEvaluation.of(rows)


def _records(given: Structures, format: str | None, encoding: str | None) -> list[RnaRecord]:
    if isinstance(given, str | os.PathLike):
        return read_rna(given, format=format, encoding=encoding)
    return [
        RnaRecord(number, one.name, one.sequence, read_dot_bracket(one.structure, one.name))
        if isinstance(one, Folding)
        else one
        for number, one in enumerate(given, 1)
    ]


def _structure(record: RnaRecord) -> Structure:
    if record.structure is None:
        raise InputError("this sequence has no structure", "put its dot-bracket line under it", record.place)
    return record.structure
