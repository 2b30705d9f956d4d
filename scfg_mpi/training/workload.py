"""A corpus as work for a model: its distinct sentences, their weights and their costs."""

from __future__ import annotations

from copy import copy
from dataclasses import replace

import numpy as np

from scfg_mpi import limits
from scfg_mpi.arrays import Bools, Floats, Ints, sum_by
from scfg_mpi.chart.kernel import ChartCost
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
        self.batch = batch if brackets and model.uses_brackets else batch.without_brackets()
        self.rows, self.places = self.batch.distinct()
        self.weights, known = sum_by(self.places, batch.weights, len(self.rows)), batch.known[self.rows]
        self.unknown = float(self.weights[~known].sum())
        self._keep(known)
        self.costs = 12000 * checked_cost(corpus, model, self.batch).work[self.rows]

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


def check_charts(corpus: Corpus, model: Model, *_: Floats) -> None:
    checked_cost(corpus, model, corpus.batch.without_brackets())


def checked_cost(corpus: Corpus, model: Model, batch: Batch) -> ChartCost:
    """Refuse a sentence whose chart would not fit in memory, or would never be finished."""
    cost = model.chart_cost(batch)
    worst = int(cost.bytes.argmax())
    what, place = f"the chart of this sentence of {batch.lengths[worst]:,} tokens", corpus.place(worst)
    limits.require_memory(cost.bytes[worst], what, REMEDY, place)
    if cost.splits[worst] > limits.UNBRACKETED_TOKENS**3 / 6:
        raise InputError(
            f"{what} is past the limit of {limits.UNBRACKETED_TOKENS:,} tokens without brackets", REMEDY, place
        )
    return cost


def _cost(spans: Floats, splits: Floats, tokens: Ints, split_cost: float = 0.08) -> Floats:
    return spans + split_cost * splits + TOKEN_COST * tokens
