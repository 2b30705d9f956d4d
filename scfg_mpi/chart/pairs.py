"""The chart of a pair grammar: scores, expected counts, the probabilities of base pairs, and best derivations."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from scfg_mpi.arrays import Floats, Ints
from scfg_mpi.chart import native
from scfg_mpi.chart.fixed_trees import DERIVATION, FixedTreeKernel
from scfg_mpi.chart.kernel import Kernel, Piece, Tally
from scfg_mpi.chart.pair_rules import PairRules
from scfg_mpi.chart.reference import pairs as reference
from scfg_mpi.corpus.batch import Batch
from scfg_mpi.corpus.structure import PAIRS, UNKNOWN

LONGEST_KEPT = 500  # A chart keeps its memory for the next sequence, unless this one had more bases than that.


class Derivation(NamedTuple):
    log_probability: float
    rules: Ints  # These are the base rules of its nodes, in preorder.
    pairs: Ints  # [pairs, 2]
    is_only: bool  # No other derivation has any probability.


class PairChart:
    """For one thread at a time. `bases` and `partners` are int32 arrays as corpus/structure.py describes them.

    Every result covers only the structures that agree with `partners`.
    """

    def __init__(self, rules: PairRules, probabilities: Floats) -> None:
        self.rules, self.tables = rules, rules.tables(probabilities)
        self._gradient = np.zeros_like(self.tables.weights)

    def score(self, bases: Ints, partners: Ints) -> float:
        """The log-probability of the sequence."""
        return self._safely(len(bases), lambda chart: (chart.score(bases, partners), None))[0]

    def count(self, bases: Ints, partners: Ints, weight: float) -> float:
        """Gives the score, and adds the sequence's weighted expected counts to `counts`."""
        return self._safely(
            len(bases), lambda chart: (chart.add_gradient(bases, partners, weight, self._gradient), None)
        )[0]

    def counts(self) -> Floats:
        """What `count` has added up so far, in the order of the grammar's probabilities."""
        return self.rules.flattened(self._gradient * self.tables.weights)

    def pair_probabilities(self, bases: Ints, partners: Ints) -> tuple[float, Floats]:
        """The score, and a square array that holds the probability that bases i < j are a pair."""
        square = np.empty((len(bases), len(bases)))
        return self._safely(len(bases), lambda chart: (chart.find_pairs(bases, partners, square), square))

    def best_derivation(self, bases: Ints, partners: Ints) -> Derivation:
        """The Viterbi algorithm. A sequence with no probability gets a derivation with no nodes."""
        log_probability, numbers = self._safely(len(bases), lambda chart: chart.best_derivation(bases, partners))
        places, starts, ends, ways = np.array(numbers, np.int32).reshape(-1, 4).T
        rules = self.rules.order[places].astype(np.int32)
        pairs = np.stack([starts, ends - 1], axis=1)[self.rules.emissions[rules, 2] > 0]
        return Derivation(log_probability, rules, pairs, len(rules) > 0 and bool((ways == 1).all()))

    def _safely(self, length: int, compute: Callable[[Any], tuple[float, Any]]) -> tuple[float, Any]:
        """A log-probability of NaN says that some span left the range of a double, as in a stem of 500 pairs."""
        result = compute(self._double)
        if length > LONGEST_KEPT:
            del self._double
        if math.isnan(result[0]):
            result = compute(self._chart("Extended", "baseline"))
        return result

    @cached_property
    def _double(self) -> Any:
        return self._chart("Double")

    def _chart(self, precision: str, instruction_set: str | None = None) -> Any:
        if native.chosen() == native.REFERENCE:
            return reference.PairChart(*self.tables)
        module = native.vector_module("pairs", instruction_set)
        return getattr(module, f"{precision}{self.rules.chart_size}")(*self.tables)


class PairKernel(Kernel):
    """The E-step. A sentence whose one derivation is given needs no chart, and any other is summed over in one."""

    def __init__(self, rules: PairRules, probabilities: Floats, base_sets: Ints) -> None:
        """`base_sets` holds the set of nucleotides that each terminal stands for."""
        self.rules, self.probabilities, self.base_sets = rules, probabilities, base_sets
        self.trees = FixedTreeKernel(rules.blocks, probabilities)

    def run(self, piece: Piece, counting: bool) -> Tally:
        batch = piece.whole()
        if DERIVATION in batch.annotations:
            tally = self.trees.run(piece, counting)
        else:
            counts = np.zeros(self.rules.blocks.size * counting)
            tally = Tally(np.empty(len(batch)), counts, np.zeros((len(piece.types), 0)))
        if len(others := np.flatnonzero(derivation_sizes(batch) == 0)):
            chart = PairChart(self.rules, self.probabilities)
            for s in others.tolist():
                known = known_of(batch, s, self.base_sets)
                tally.log_probabilities[s] = chart.count(*known, batch.weights[s]) if counting else chart.score(*known)
            if counting:
                tally.structural[:] += chart.counts()
        return tally

    def zeros(self) -> tuple[Floats, Floats]:
        return self.trees.zeros()

    def counts(self, structural: Floats, lexical: Floats) -> Floats:
        return structural


def derivation_sizes(batch: Batch) -> Ints:
    """The number of nodes in each sentence's given derivation, which is zero if it has none."""
    given = batch.annotations.get(DERIVATION)
    return np.diff(given.offsets) if given else np.zeros(len(batch), np.int64)


def known_of(batch: Batch, sentence: int, base_sets: Ints) -> tuple[Ints, Ints]:
    """A sentence's bases and partners, as the chart takes them."""
    bases = base_sets[batch.sentence(sentence)[0]]
    partners = batch.annotations[PAIRS].of(sentence).ravel() if PAIRS in batch.annotations else bases[:0]
    return bases, partners if len(partners) else np.full(len(bases), UNKNOWN, np.int32)
