"""Inside, outside and Viterbi for a pair grammar, written to be read. chart/native/pairs is the fast twin.

`bases` holds a set of nucleotides for each position, and `partners` what is known of the structure, both as in
corpus/structure.py. The span (i, j) runs from base i up to but not j. Extended precision takes the place of scaling.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from scfg_mpi.arrays import Bools, Floats, Ints, log, offsets_of
from scfg_mpi.corpus.structure import PAIRED, UNKNOWN, UNPAIRED

Cell = tuple[int, int, int]  # A symbol, a start and an end.
NO_CHILD: Cell = (-1, 0, 0)  # The chart has one symbol more than the grammar, which has the score one in this cell.


class Use(NamedTuple):
    """One way to apply a rule to a span. The child of a rule with only one is `right`."""

    rule: int
    parent: Cell
    left: Cell
    right: Cell


class PairChart:
    def __init__(self, rules: Ints, weights: Floats, contexts: Bools) -> None:
        """The arguments are the fields of `PairTables`."""
        self.rules, self.weights, self.symbols = rules, weights, len(contexts)
        self.first_matrices = offsets_of(np.where(rules[:, 2] >= 0, weights.shape[1], 1))

    def score(self, bases: Ints, partners: Ints) -> float:
        """The log-probability of the sequence, summed over the structures that agree with `partners`."""
        return float(log(self._inside(bases, partners, np.add)[0, 0, -1, 0]))

    def add_gradient(self, bases: Ints, partners: Ints, weight: float, gradient: Floats) -> float:
        """Gives the score, and adds `weight` times its gradient. A rule's weight times its gradient is its count."""
        for use, derivative in self._derivatives(bases, partners):
            self._block(gradient, use.rule)[:] += weight * derivative
        return self.score(bases, partners)

    def find_pairs(self, bases: Ints, partners: Ints, probabilities: Floats) -> float:
        """Gives the score, and sets `probabilities[i, j]` to the probability that bases i < j are a pair."""
        probabilities[:] = 0
        for use, derivative in self._derivatives(bases, partners):
            if self.rules[use.rule, 5]:
                _, i, j = use.parent
                probabilities[i, j - 1] += (self._block(self.weights, use.rule) * derivative).sum()
        return self.score(bases, partners)

    def best_derivation(self, bases: Ints, partners: Ints) -> tuple[float, list[int]]:
        """The log-probability of the best derivation, and four numbers for each of its nodes, in preorder.

        They are its rule, its start, its end, and the number of ways that there were to go on from it.
        """
        inside = self._inside(bases, partners, np.maximum)
        nodes: list[int] = []
        waiting = [((0, 0, len(bases)), 0)] if inside[0, 0, -1, 0] else []
        while waiting:
            cell, subsymbol = waiting.pop()
            uses = [use for use in self._uses(bases, partners, *cell[1:]) if use.parent == cell]
            best = max(uses, key=lambda use: self._scores(use, inside)[:, subsymbol].max())
            left, right = divmod(int(self._scores(best, inside)[:, subsymbol].argmax()), inside.shape[-1])
            ways = sum(np.count_nonzero(self._scores(use, inside)[:, subsymbol]) for use in uses)
            nodes += [best.rule, *cell[1:], int(ways)]
            waiting += [child for child in ((best.right, right), (best.left, left)) if child[0] != NO_CHILD]
        return float(log(inside[0, 0, -1, 0])), nodes

    def _uses(self, bases: Ints, partners: Ints, i: int, j: int) -> Iterator[Use]:
        for rule, (parent, left, right, first, last, paired) in enumerate(self.rules.tolist()):
            start, end = i + bool(first), j - bool(last)
            if right >= 0:
                yield from (Use(rule, (parent, i, j), (left, i, k), (right, k, j)) for k in range(i, j + 1))
                continue
            if start > end or (left < 0 and start < end):
                continue
            if (first and not first & bases[i]) or (last and not last & bases[j - 1]):
                continue
            marks = {partners[place] for place, base in ((i, first), (j - 1, last)) if base}
            if (partners[i] == j - 1 or marks <= {UNKNOWN, PAIRED}) if paired else marks <= {UNKNOWN, UNPAIRED}:
                yield Use(rule, (parent, i, j), NO_CHILD, (left, start, end) if left >= 0 else NO_CHILD)

    def _all_uses(self, bases: Ints, partners: Ints) -> list[Use]:
        """Every use of every rule, in an order that puts children before their parents."""
        spans = ((i, j) for j in range(len(bases) + 1) for i in range(j, -1, -1))
        return [use for span in spans for use in self._uses(bases, partners, *span)]

    def _block(self, values: Floats, rule: int) -> Floats:
        """A rule's weights, or their gradient, indexed by the subsymbols of its left child, parent and right child."""
        return values[self.first_matrices[rule] : self.first_matrices[rule + 1]]

    def _scores(self, use: Use, inside: Floats) -> Floats:
        weights = self._block(self.weights, use.rule)
        return inside[use.left][: len(weights), None, None] * weights * inside[use.right]

    def _inside(self, bases: Ints, partners: Ints, combine: np.ufunc) -> Floats:
        """Scores by symbol, start, end and subsymbol. `combine` adds alternatives up, or keeps the best."""
        inside = np.zeros((self.symbols + 1, len(bases) + 1, len(bases) + 1, self.weights.shape[1]), np.longdouble)
        inside[NO_CHILD][0] = 1
        for use in self._all_uses(bases, partners):
            inside[use.parent] = combine(inside[use.parent], combine.reduce(self._scores(use, inside), axis=(0, 2)))
        return inside

    def _derivatives(self, bases: Ints, partners: Ints) -> Iterator[tuple[Use, Floats]]:
        """The outside algorithm: for each use of a rule, the derivative of the score in that use's weights."""
        inside = self._inside(bases, partners, np.add)
        if not inside[0, 0, -1, 0]:
            return
        outside = np.zeros_like(inside)
        outside[0, 0, -1, 0] = 1 / inside[0, 0, -1, 0]
        for use in reversed(self._all_uses(bases, partners)):
            weights = self._block(self.weights, use.rule)
            left, parent, right = inside[use.left][: len(weights)], outside[use.parent], inside[use.right]
            outside[use.left][: len(weights)] += weights @ right @ parent
            outside[use.right] += left @ (parent @ weights)
            yield use, left[:, None, None] * parent[:, None] * right
