"""A corpus as work for a model: its distinct sentences, their weights and their costs."""

from __future__ import annotations

from copy import copy
from dataclasses import replace

import numpy as np

from scfg_mpi import limits
from scfg_mpi.arrays import Bools, Floats, Ints, sum_by
from scfg_mpi.chart.shard import Shard
from scfg_mpi.corpus.batch import Batch
from scfg_mpi.corpus.corpus import Corpus
from scfg_mpi.errors import InputError
from scfg_mpi.grammar.model import Model

TOKEN_COST = 0.5  # in spans
REMEDY = "put each sentence on a line of its own, or leave long ones out with --max-length"


class Workload:
    """Equal sentences are one, with a weight. Those with a word that the model lacks are no work at all."""

    def __init__(self, corpus: Corpus, model: Model, brackets: bool) -> None:
        batch, self.lacking = corpus.encoded(model.terminals)
        split_cost = model._split_cost()
        self.batch = batch if brackets and split_cost is not None else batch.without_brackets()
        self.rows, self.places = self.batch.distinct()
        self.weights, known = sum_by(self.places, batch.weights, len(self.rows)), batch.known[self.rows]
        self.unknown = float(self.weights[~known].sum())
        self._keep(known)
        spans, splits = self.batch.chart_sizes()
        if split_cost is not None:
            check_charts(corpus, model, spans, splits)
        spans, splits, tokens = spans[self.rows], splits[self.rows], batch.lengths[self.rows]
        self.costs = tokens.astype(float) if split_cost is None else _cost(spans, splits, tokens, split_cost)

    def take(self, hand: Ints) -> Batch:
        return replace(self.batch.take(self.rows[hand]), weights=self.weights[hand])

    def cheapest(self, share: float, least: int) -> Workload:
        """The cheapest sentences that make up this share of the cost, or `least` of them."""
        costs, part = np.sort(self.costs), copy(self)
        last = max(int(np.searchsorted(np.cumsum(costs), share * costs.sum())), min(least, len(costs)) - 1)
        part._keep(kept := self.costs <= costs[last])
        part.costs = self.costs[kept]
        return part

    def spread(self, log_probabilities: Floats) -> Floats:
        """From the distinct sentences to all of the corpus."""
        return np.append(log_probabilities, -np.inf)[self.places]

    def _keep(self, kept: Bools) -> None:
        """The sentences of the corpus that are left out get the place -1."""
        self.rows, self.weights = self.rows[kept], self.weights[kept]
        self.places = np.append(np.where(kept, np.cumsum(kept) - 1, -1), -1).astype(np.int32)[self.places]


def shard_of(batch: Batch) -> Shard:
    """Its costs are the same for every model, so that it is always cut alike."""
    return Shard(batch, _cost(*batch.chart_sizes(), batch.lengths))


def check_charts(corpus: Corpus, model: Model, spans: Floats, splits: Floats) -> None:
    """Refuse a sentence whose chart would not fit in memory, or would never be finished."""
    if not isinstance(getattr(model, "A", None), np.ndarray):  # a list of rules fills every cell, brackets or not
        spans, splits = corpus.batch.without_brackets().chart_sizes()
    worst = int(splits.argmax())
    what, place = f"the chart of this sentence of {corpus.batch.lengths[worst]:,} tokens", corpus.place(worst)
    limits.require_memory(2 * spans[worst] * model._cell_bytes(), what, REMEDY, place)
    if splits[worst] > limits.UNBRACKETED_TOKENS**3 / 6:
        raise InputError(
            f"{what} is past the limit of {limits.UNBRACKETED_TOKENS:,} tokens without brackets", REMEDY, place
        )


def _cost(spans: Floats, splits: Floats, tokens: Ints, split_cost: float = 0.08) -> Floats:
    return spans + split_cost * splits + TOKEN_COST * tokens
