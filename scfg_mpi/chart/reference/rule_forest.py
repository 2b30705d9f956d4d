"""A chart of best scores over a list of rules, seen as a parse forest: the twin of `native/rules_forest.hpp`."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from scfg_mpi.arrays import Floats, Ints
from scfg_mpi.chart.reference.best import BestDerivations, Edge, Node, no_trees
from scfg_mpi.chart.reference.rules import Chart, Rules
from scfg_mpi.chart.tables import ForestTables
from scfg_mpi.corpus.batch import Batch


class Forest:
    """This has the methods of the native `Forest`."""

    def __init__(self, rules: Rules, *tables: Any) -> None:
        self.rules, self.tables = rules, ForestTables(*tables)

    def best_trees(self, arrays: tuple[Any, ...], beam: float, count: int) -> list[tuple[Floats, Ints, Ints]]:
        return [
            BestDerivations(SentenceForest(chart, self.tables)).trees((0, len(chart.words), 0), count)
            if chart.total > -np.inf
            else no_trees()
            for chart in self.rules.charts(Batch.bracketed(*arrays), np.maximum, beam)
        ]


class SentenceForest:
    """A rule may be split at either end of its span, and its child on that side then derives nothing."""

    def __init__(self, chart: Chart, tables: ForestTables) -> None:
        self.chart, self.tables = chart, tables

    def label(self, node: Node) -> int:
        return int(self.tables.labels[node[2]])

    def edges(self, node: Node) -> Iterator[Edge]:
        start, end, symbol = node
        # A beam may have dropped the symbol's binary rules from this span, and left only its unary ones.
        before_unary = self.chart.before_unary[start, end][symbol] if start < end else -np.inf
        if end - start == 1:
            yield Edge(before_unary, ())
        for rule in range(*self.tables.offsets[symbol : symbol + 2]):
            if self.tables.right[rule] >= 0:
                splits = range(start, end + 1) if before_unary > -np.inf else {start, end}
                yield from (self._edge(rule, start, split, end) for split in splits)
            elif self.tables.left[rule] >= 0 or start == end:
                yield self._edge(rule, start, end, end)

    def best_edge(self, node: Node) -> Edge:
        start, end, symbol = node
        if start == end:
            return self._edge(self.tables.best_empty_rules[symbol], start, start, end)
        if node in self.chart.best_unary:
            place = len(self.chart.rules.weight) + self.chart.best_unary[node]
            split = start if self.tables.empty_sides[place] == 0 else end
            return self._edge(self.tables.origins[place], start, split, end)
        return max(edge for edge in self.edges(node) if all(child[:2] != (start, end) for child in edge.children))

    def _edge(self, rule: int, start: int, split: int, end: int) -> Edge:
        both = (start, split, int(self.tables.left[rule])), (split, end, int(self.tables.right[rule]))
        children = tuple(child for child in both if child[2] >= 0)
        return Edge(sum(map(self._score, children)) + self.tables.log_weights[rule], children)

    def _score(self, node: Node) -> float:
        start, end, symbol = node
        return float((self.chart.inside[start, end] if start < end else self.tables.log_empty)[symbol])
