"""Predicted RNA structures against known ones, pair by pair. A pair is right only if both its bases are."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from statistics import fmean
from typing import NamedTuple

from scfg_mpi.corpus.structure import PAIRED, UNKNOWN, Structure


class PairCounts(NamedTuple):
    """The pairs of one sequence, or of many. Where there is no pair to find and none is predicted, all is right."""

    gold: int
    test: int
    matched: int

    @classmethod
    def of(cls, gold: Structure, test: Structure) -> PairCounts:
        """A predicted pair is not counted if the gold structure leaves both its bases open."""
        is_open = ((gold.partners == UNKNOWN) | (gold.partners == PAIRED)).tolist()
        known, predicted = set(gold.pairs), {(i, j) for i, j in test.pairs if not (is_open[i] and is_open[j])}
        return cls(len(known), len(predicted), len(known & predicted))

    @property
    def sensitivity(self) -> float:
        return self._percentage(self.gold)

    @property
    def ppv(self) -> float:
        return self._percentage(self.test)

    @property
    def f1(self) -> float:
        return self._percentage((self.gold + self.test) / 2)

    def _percentage(self, whole: float) -> float:
        return 100 * self.matched / whole if whole else 100.0 * (self.gold == self.test)


class SequenceScore(NamedTuple):
    name: str
    length: int
    pairs: PairCounts


@dataclass(frozen=True)
class StructureEvaluation:
    """Percentages. The first three are over all pairs, and those named `sequence_` are means over the sequences."""

    sensitivity: float  # This is the share of the gold pairs that were predicted.
    ppv: float  # The positive predictive value is the share of the predicted pairs that are right.
    f1: float
    sequence_sensitivity: float
    sequence_ppv: float
    sequence_f1: float
    sequences: int
    gold_pairs: int
    test_pairs: int
    matched_pairs: int
    rows: Sequence[SequenceScore] = field(repr=False)

    @classmethod
    def of(cls, rows: Sequence[SequenceScore]) -> StructureEvaluation:
        each = [row.pairs for row in rows]
        total = PairCounts(*map(sum, zip(*each, strict=True)))
        means = map(fmean, zip(*((pairs.sensitivity, pairs.ppv, pairs.f1) for pairs in each), strict=True))
        sensitivity, ppv, f1 = means
        return cls(total.sensitivity, total.ppv, total.f1, sensitivity, ppv, f1, len(rows), *total, rows)
