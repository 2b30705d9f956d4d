"""What every kernel does with a piece of a corpus, and how a sentence that scaling lost is redone."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from scfg_mpi.arrays import Floats, Ints
from scfg_mpi.corpus.batch import Batch

SPANS_A_PIECE = 12_000  # They take about a hundredth of a second with 15 symbols.


class ChartCost(NamedTuple):
    """What a kernel needs for each sentence of a batch."""

    work: Floats  # The corpus is cut into pieces of about one unit, which should take a hundredth of a second or more.
    bytes: Floats
    splits: Floats  # A sentence with too many would never be finished.

    @classmethod
    def of_charts(cls, batch: Batch, *, split: float, cell_bytes: float, span: float = 1) -> ChartCost:
        """For a chart over the spans that cross no bracket.

        `span` is the work for a span over that with 15 symbols, and `split` the work for a split over that for a span.
        """
        spans, splits = batch.chart_sizes()
        work = (spans + split * splits + 0.5 * batch.lengths) * span / SPANS_A_PIECE
        return cls(work, 2 * spans * cell_bytes, splits)


@dataclass(frozen=True, eq=False)
class Piece:
    """Sentences whose tokens index `types`, so that work on them never touches the whole vocabulary."""

    batch: Batch
    types: Ints

    @classmethod
    def of(cls, batch: Batch) -> Piece:
        return cls.in_place(replace(batch, tokens=batch.tokens.astype(np.int32)))

    @classmethod
    def in_place(cls, batch: Batch) -> Piece:
        """Renumbers the batch's own tokens."""
        types, batch.tokens[:] = np.unique(batch.tokens, return_inverse=True)
        return cls(batch, types)

    def take(self, rows: Ints) -> Piece:
        return Piece(self.batch.take(rows), self.types)

    def whole(self) -> Batch:
        """The sentences in the whole vocabulary's numbering."""
        return replace(self.batch, tokens=self.types[self.batch.tokens])


class Tally(NamedTuple):
    log_probabilities: Floats  # NaN marks a sentence that was lost, and whose counts are wrong
    structural: Floats  # counts that belong to no terminal, flat
    lexical: Floats  # [types, emitters]


class Kernel(ABC):
    """A model, laid out for computing. Several threads may use one at once."""

    precision = "double"

    @abstractmethod
    def run(self, piece: Piece, counting: bool) -> Tally:
        """Each sentence's log-probability, and if `counting` their weighted expected counts."""

    @abstractmethod
    def zeros(self) -> tuple[Floats, Floats]:
        """Where the structural and lexical counts of pieces add up."""

    @abstractmethod
    def counts(self, structural: Floats, lexical: Floats) -> Floats:
        """Those sums, in the order of the model's parameters."""


class Mapped(Kernel):
    """A kernel for an equivalent model, with a linear map from its counts back to the first model's."""

    def __init__(self, kernel: Kernel, back: Callable[[Floats], Floats]) -> None:
        self.kernel, self.back, self.precision = kernel, back, kernel.precision

    def run(self, piece: Piece, counting: bool) -> Tally:
        return self.kernel.run(piece, counting)

    def zeros(self) -> tuple[Floats, Floats]:
        return self.kernel.zeros()

    def counts(self, structural: Floats, lexical: Floats) -> Floats:
        return self.back(self.kernel.counts(structural, lexical))


Method = Callable[[Piece, bool], Tally]


def rescued(fast: Method, safe: Method, piece: Piece, counting: bool, trust_zeros: bool = False) -> Tally:
    """Run `fast`, and `safe` on the sentences that it lost or, unless they are trusted, gave no probability."""
    tally = fast(piece, counting)
    found = tally.log_probabilities
    lost = np.isnan(found) if trust_zeros else ~np.isfinite(found)
    spoilt = counting and (np.isnan(found).any() or not np.isfinite(tally.structural).all())
    if not lost.any():
        return safe(piece, counting) if spoilt else tally
    if lost.all():
        return safe(piece, counting)
    if spoilt:
        tally = rescued(fast, safe, piece.take(np.flatnonzero(~lost)), counting, trust_zeros)
    redone = safe(piece.take(np.flatnonzero(lost)), counting)
    found[lost] = redone.log_probabilities
    if not counting:
        return tally
    return Tally(found, tally.structural + redone.structural, tally.lexical + redone.lexical)


def native_arrays(batch: Batch) -> tuple[Any, ...]:
    return batch.tokens, batch.offsets, batch.weights, batch.brackets, batch.bracket_offsets


def by_sentence(
    compute: Callable[[Floats, Ints], tuple[float, Floats, Floats]], lexicon: Floats, batch: Batch, size: int
) -> Tally:
    """Tally a reference function of a sentence's emission probabilities and brackets."""
    tally = Tally(np.empty(len(batch)), np.zeros(size), np.zeros_like(lexicon))
    for s, weight in enumerate(batch.weights):
        tokens, brackets = batch.sentence(s)
        tally.log_probabilities[s], structural, emitted = compute(lexicon[tokens], brackets)
        if emitted.any() and not (abs(emitted.sum() / len(tokens) - 1) < 1e-9 and np.isfinite(structural).all()):
            tally.log_probabilities[s] = np.nan
        else:
            np.add(tally.structural, weight * structural.ravel(), out=tally.structural)
            np.add.at(tally.lexical, tokens, weight * emitted)
    return tally
