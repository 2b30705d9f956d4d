"""Sentences cut into numbered pieces, by a rule that knows nothing of ranks or threads."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from scfg_mpi import limits
from scfg_mpi.arrays import Floats, Ints, sum_by
from scfg_mpi.chart.kernel import ChartCost
from scfg_mpi.corpus.batch import Batch
from scfg_mpi.corpus.corpus import Corpus
from scfg_mpi.errors import InputError
from scfg_mpi.grammar.model import Model

LANES = 8  # A piece of short sentences holds a multiple of this many, to fill the widest vectors.
TOO_LONG = "put each sentence on a line of its own, or leave long ones out with --max-length"


@dataclass(frozen=True, eq=False)
class Pieces:
    """Piece n is the sentences `rows[bounds[n]:bounds[n + 1]]` of `source`, with the same slice of `weights`."""

    source: Batch
    rows: Ints
    weights: Floats
    work: Floats  # This is each of those sentences' work, in the units of `ChartCost`.
    bounds: Ints
    places: Ints | None = None  # For each sentence of `source` this is its place in `rows`, or -1 if it has none.
    unknown: float = 0  # This is the weight of the sentences that were left out for a word that the model lacks.

    @classmethod
    def of(cls, batch: Batch, model: Model, work: Floats | None = None) -> Pieces:
        """For a sum over the batch. Equal sentences become one with a weight, and the dearest come first."""
        work = model.chart_cost(batch).work if work is None else work
        rows, places = batch.distinct()
        weights, known = sum_by(places, batch.weights, len(rows)), batch.known[rows]
        order = np.flatnonzero(known)[np.argsort(-work[rows[known]], kind="stable")]
        moved = np.full(len(rows), -1, np.int32)
        moved[order] = np.arange(len(order))
        rows = rows[order]
        bounds = _bounds(work[rows], LANES)
        return cls(batch, rows, weights[order], work[rows], bounds, moved[places], float(weights[~known].sum()))

    @classmethod
    def in_order(cls, batch: Batch, work: Floats) -> Pieces:
        """For a result that is wanted for every sentence, in the batch's own order."""
        return cls(batch, np.arange(len(batch)), batch.weights, work, _bounds(work, 1))

    def __len__(self) -> int:
        return len(self.bounds) - 1

    def batch(self, number: int) -> Batch:
        """A copy of one piece's sentences."""
        part = slice(self.bounds[number], self.bounds[number + 1])
        return replace(self.source.take(self.rows[part]), weights=self.weights[part])

    def piece_work(self) -> Floats:
        return np.add.reduceat(self.work, self.bounds[:-1])

    def cheapest(self, share: float, least: int) -> Pieces:
        """The cheapest sentences that make up this share of the work, or `least` of them."""
        work = np.sort(self.work)
        last = max(int(np.searchsorted(np.cumsum(work), share * work.sum())), min(least, len(work)) - 1)
        kept = self.work <= work[last]
        bounds = _bounds(self.work[kept], LANES)
        return Pieces(self.source, self.rows[kept], self.weights[kept], self.work[kept], bounds, None, self.unknown)

    def spread(self, log_probabilities: Floats) -> Floats:
        """From a value for each of `rows` to one for each sentence of `source`."""
        return log_probabilities if self.places is None else np.append(log_probabilities, -np.inf)[self.places]


def feasible_pieces(corpus: Corpus, batch: Batch, model: Model) -> Pieces:
    """`Pieces.of` the corpus's sentences, as `batch` has them in the model's terms, unless one is too long."""
    cost = model.chart_cost(batch)
    require_feasible(corpus, batch, cost)
    return Pieces.of(batch, model, cost.work)


def require_feasible(corpus: Corpus, batch: Batch, cost: ChartCost) -> None:
    """Refuse a sentence whose chart would not fit in memory, or would never be finished."""

    def chart(sentence: int) -> str:
        return f"the chart of this sentence of {batch.lengths[sentence]:,} tokens"

    largest, slowest = int(cost.bytes.argmax()), int(cost.splits.argmax())
    limits.require_memory(cost.bytes[largest], chart(largest), TOO_LONG, corpus.place(largest))
    if cost.splits[slowest] > limits.UNBRACKETED_TOKENS**3 / 6:
        cause = f"{chart(slowest)} is past the limit of {limits.UNBRACKETED_TOKENS:,} tokens without brackets"
        raise InputError(cause, TOO_LONG, corpus.place(slowest))


def _bounds(work: Floats, multiple: int) -> Ints:
    """Cut wherever the running total of work passes a whole number. Among cheap sentences, cut at a multiple."""
    cuts = np.flatnonzero(np.diff(np.floor(np.cumsum(work) - work))) + 1
    cuts = np.where(work[cuts] < 1, cuts // multiple * multiple, cuts)
    return np.unique([0, *cuts, len(work)])
