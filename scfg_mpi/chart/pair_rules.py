"""The rules of a pair grammar, and the tables that its chart reads."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

import numpy as np

from scfg_mpi.arrays import Bools, Floats, Ints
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
        return PairRules(Blocks(self.blocks.rules, np.ones_like(self.blocks.sizes)), self.emissions)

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
        size, indices, matrices = self.chart_size, np.arange(self.blocks.size), []
        for rule in self.order.tolist():
            block = self.blocks.block(rule, indices).transpose(1, 0, 2)  # type: ignore[arg-type]
            if self.blocks.rules[rule, 2] < 0:
                block = block.transpose(2, 1, 0)
            padded = np.full((size if self.blocks.rules[rule, 2] >= 0 else 1, size, size), -1)
            padded[tuple(map(slice, block.shape))] = block
            matrices.append(padded)
        return np.concatenate(matrices)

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
