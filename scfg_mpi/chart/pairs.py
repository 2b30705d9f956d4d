"""The chart of a pair grammar: scores, expected counts, the probabilities of base pairs, and best derivations."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from scfg_mpi.arrays import Floats, Ints
from scfg_mpi.chart import native
from scfg_mpi.chart.pair_rules import PairRules
from scfg_mpi.chart.reference import pairs as reference


class PairChart:
    """For one thread at a time. `bases` and `partners` are int32 arrays as corpus/structure.py describes them.

    Every result covers only the structures that agree with `partners`.
    """

    def __init__(self, rules: PairRules, probabilities: Floats) -> None:
        self.rules, self.tables = rules, rules.tables(probabilities)
        self._gradient = np.zeros_like(self.tables.weights)

    def score(self, bases: Ints, partners: Ints) -> float:
        """The log-probability of the sequence."""
        return self._safely(lambda chart: (chart.score(bases, partners), None))[0]

    def count(self, bases: Ints, partners: Ints, weight: float) -> float:
        """Gives the score, and adds the sequence's weighted expected counts to `counts`."""
        return self._safely(lambda chart: (chart.add_gradient(bases, partners, weight, self._gradient), None))[0]

    def counts(self) -> Floats:
        """What `count` has added up so far, in the order of the grammar's probabilities."""
        return self.rules.flattened(self._gradient * self.tables.weights)

    def pair_probabilities(self, bases: Ints, partners: Ints) -> tuple[float, Floats]:
        """The score, and a square array that holds the probability that bases i < j are a pair."""
        square = np.empty((len(bases), len(bases)))
        return self._safely(lambda chart: (chart.find_pairs(bases, partners, square), square))

    def best_derivation(self, bases: Ints, partners: Ints) -> tuple[float, Ints]:
        """The log-probability of the best derivation, and a row of rule, start and end for each node in preorder."""
        log_probability, numbers = self._safely(lambda chart: chart.best_derivation(bases, partners))
        nodes = np.array(numbers, np.int32).reshape(-1, 3)
        nodes[:, 0] = self.rules.order[nodes[:, 0]]
        return log_probability, nodes

    def _safely(self, compute: Callable[[Any], tuple[float, Any]]) -> tuple[float, Any]:
        """A log-probability of NaN says that some span left the range of a double, as in a stem of 500 pairs."""
        result = compute(self._double)
        if math.isnan(result[0]):
            del self._double  # Its memory is better spent on the second try.
            result = compute(self._chart("Extended"))
        return result

    @cached_property
    def _double(self) -> Any:
        return self._chart("Double")

    def _chart(self, precision: str) -> Any:
        if native.chosen() == native.REFERENCE:
            return reference.PairChart(*self.tables)
        return getattr(native.vector_module("pairs"), f"{precision}{self.rules.chart_size}")(*self.tables)
