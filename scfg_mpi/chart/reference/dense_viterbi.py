"""Viterbi parsing with a dense grammar, as the twin of `native/dense_viterbi.hpp`."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from scfg_mpi.arrays import Floats, Ints
from scfg_mpi.chart.reference.best import BestDerivations, Edge, Node, no_trees
from scfg_mpi.corpus.batch import Batch, crossing


class Viterbi:
    """This has the methods of the native `Viterbi`. `log_a` is [nonterminals, symbols, symbols]."""

    def __init__(self, log_a: Floats, emitters: Ints) -> None:
        self.log_a, self.emitters = log_a, emitters

    def best_trees(self, arrays: tuple[Any, ...], log_lexicon: Floats, count: int) -> list[tuple[Floats, Ints, Ints]]:
        batch, found = Batch.bracketed(*arrays), []
        for tokens, brackets in map(batch.sentence, range(len(batch))):
            words = np.full((len(tokens), self.log_a.shape[1]), -np.inf)
            words[:, self.emitters] = log_lexicon[tokens]
            chart, root = ViterbiChart(self.log_a, words, brackets), (0, len(tokens), 0)
            found.append(BestDerivations(chart).trees(root, count) if chart.best[root] > -np.inf else no_trees())
        return found


class ViterbiChart:
    """`best[s, t, i]` is the log-probability of symbol i's best derivation of the tokens from s up to t."""

    def __init__(self, log_a: Floats, words: Floats, brackets: Ints) -> None:
        length, symbols = words.shape
        self.log_a, self.best = log_a, np.full((length + 1, length + 1, symbols), -np.inf)
        self.best[np.arange(length), np.arange(length) + 1] = words
        for width in range(2, length + 1):
            for s, t in ((s, s + width) for s in range(length - width + 1)):
                if not crossing(np.array([s, t]), brackets)[0]:
                    self.best[s, t, : len(log_a)] = (self._pairs(s, t).max(axis=0) + log_a).max(axis=(1, 2))

    def label(self, node: Node) -> int:
        return node[2]

    def edges(self, node: Node) -> Iterator[Edge]:
        s, t, parent = node
        if t - s == 1:
            yield Edge(self.best[node], ())
            return
        for (m, j, k), score in np.ndenumerate(self._pairs(s, t) + self.log_a[parent]):
            yield Edge(float(score), ((s, s + 1 + m, j), (s + 1 + m, t, k)))

    def best_edge(self, node: Node) -> Edge:
        return max(self.edges(node), key=lambda edge: edge.score)

    def _pairs(self, s: int, t: int) -> Floats:
        """The summed scores of the two children, by split point, left child and right child."""
        return self.best[s, s + 1 : t, :, None] + self.best[s + 1 : t, t, None, :]
