"""The rules of a pair grammar, and the tables that its chart reads."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

import numpy as np

from scfg_mpi.arrays import Bools, Floats, Ints, offsets_of
from scfg_mpi.chart.blocks import Blocks
from scfg_mpi.errors import InputError

CHART_SIZES = (1, 4, 8, 16)  # The chart is compiled for these numbers of subsymbols, and others are padded.
EDGE, ANY_BASE = 16, 15  # In a set of neighbours, the bit for the end of the sequence, and the bits for the bases.


class PairTables(NamedTuple):
    """A pair grammar whose symbols all have K subsymbols. The start is the first subsymbol of symbol 0."""

    # int32 [rules, 6]: parent, left child, right child, first base, last base, and whether those two are a pair.
    # A rule comes after all the rules of any child that can cover the same span as its parent.
    rules: Ints
    # [matrices, K, K]: a matrix of parent by child for each rule. A rule with two children has K matrices of parent
    # by right child, one for each subsymbol of the left. A rule with no child uses only the first column.
    weights: Floats
    # [symbols, 16, 16]: whether a symbol can stand between two sets of bases. The empty set is the sequence's end.
    contexts: Bools


@dataclass(frozen=True, eq=False)
class PairRules:
    """Rules with two children and no base, or with at most one child and perhaps a base at either end."""

    blocks: Blocks
    # int32 [rules, 3]: the first base and the last, each as a bit of `BASE_SETS` or 0, and 1 if they are a pair.
    emissions: Ints

    def tables(self, probabilities: Floats) -> PairTables:
        rules = np.hstack([self.blocks.rules, self.emissions])[self.order]
        return PairTables(rules.astype(np.int32), np.append(probabilities, 0)[self._places], self._contexts)

    def flattened(self, values: Floats) -> Floats:
        """Values that are laid out as the tables' weights, in the order of the grammar's probabilities."""
        flat = np.zeros(self.blocks.size + 1)
        flat[self._places] = values
        return flat[:-1]

    def unsplit(self) -> PairRules:
        return PairRules(Blocks.full(self.blocks.rules, np.ones_like(self.blocks.sizes)), self.emissions)

    def pairing_table(self) -> Bools:
        """For every two sets of bases, whether some rule pairs one of the first with a later one of the second."""
        first, last, _ = self.emissions[self.emissions[:, 2] > 0].T
        sets = np.arange(16)[:, None]
        return (sets & first > 0) @ (sets & last > 0).T

    def span_bytes(self, subsymbols: int, everything: bool) -> int:
        """About how much memory the chart keeps for each span.

        Counts and Viterbi need `everything`, while pair probabilities need only the children of pairs and of splits.
        """
        rules = self.blocks.rules
        branches = np.unique(rules[rules[:, 2] >= 0, 1:], axis=0)
        needed = {*branches[:, 1].tolist(), *rules[self.emissions[:, 2] > 0, 1].tolist()}
        return 8 * (subsymbols + 1) * (len(branches) + (len(self.blocks.sizes) if everything else len(needed)))

    @cached_property
    def entries(self) -> Ints:
        """Four rows that give, for each probability, its rule and the subsymbols of its parent and children."""
        tables = zip(self.blocks.by_table(self.blocks.columns), self.blocks.sizes, strict=True)
        rows = [np.insert(columns, 1, subsymbol, axis=1) for columns, size in tables for subsymbol in range(size)]
        return np.concatenate(rows).T

    @cached_property
    def chart_size(self) -> int:
        return next(size for size in CHART_SIZES if size >= self.blocks.sizes.max())

    @cached_property
    def order(self) -> Ints:
        """The grammar's number for each rule of the tables."""
        same_span: dict[int, set[int]] = {symbol: set() for symbol in range(len(self.blocks.sizes))}
        for parent, left, right in self._silent_rules.tolist():
            same_span[parent] |= {a for a, b in ((left, right), (right, left)) if a >= 0 and self._may_be_empty[b]}
        try:
            ranks = np.argsort(list(TopologicalSorter(same_span).static_order()))
        except CycleError:
            cause = "a symbol of the pair grammar can rewrite to itself without emitting a base"
            raise InputError(cause, "remove such loops of unary or empty rules") from None
        return np.argsort(ranks[self.blocks.rules[:, 0]], kind="stable")

    @property
    def _silent_rules(self) -> Ints:
        return self.blocks.rules[~self.emissions.any(axis=1)]

    @cached_property
    def _may_be_empty(self) -> Bools:
        """Whether each symbol can derive no base at all. The last entry is true, and serves a missing child."""
        parents, left, right = self._silent_rules.T
        empty = np.append(np.zeros(len(self.blocks.sizes), bool), True)
        while not empty[found := parents[empty[left] & empty[right]]].all():
            empty[found] = True
        return empty

    @cached_property
    def _places(self) -> Ints:
        """For each of the tables' weights, its index among the probabilities, or -1 if it is padding."""
        size, branching = self.chart_size, self.blocks.rules[:, 2] >= 0
        first_matrices = offsets_of(np.where(branching[self.order], size, 1))
        rules, parents, left, right = self.entries
        matrices = first_matrices[np.argsort(self.order)][rules] + np.where(branching[rules], left, 0)
        places = np.full((first_matrices[-1], size, size), -1)
        places[matrices, parents, np.where(branching[rules], right, left)] = np.arange(self.blocks.size)
        return places

    @cached_property
    def _contexts(self) -> Bools:
        """This lets the chart skip the inside of a stem between bases that cannot pair, for example."""
        rules: list[list[list[int]]] = [[] for _ in self.blocks.sizes]
        for parent, *rest in np.hstack([self.blocks.rules, self.emissions[:, :2]]).tolist():
            rules[parent].append(rest)
        found, waiting = set(), [(0, EDGE, EDGE)]
        while waiting:
            symbol, before, after = context = waiting.pop()
            if symbol < 0 or context in found:
                continue
            found.add(context)
            for left, right, first, last in rules[symbol]:
                if right < 0:
                    waiting.append((left, first or before, last or after))
                else:
                    waiting.append((left, before, ANY_BASE | after * bool(self._may_be_empty[right])))
                    waiting.append((right, ANY_BASE | before * bool(self._may_be_empty[left]), after))
        neighbours = np.array([EDGE, *range(1, 16)])
        contexts = np.zeros((len(rules), 16, 16), bool)
        for symbol, before, after in found:
            contexts[symbol] |= np.outer(neighbours & before > 0, neighbours & after > 0)
        return contexts
