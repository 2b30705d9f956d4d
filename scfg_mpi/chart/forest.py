"""Forests of base trees: making one for a sentence, summing over its subsymbols, and finding its best trees."""

from __future__ import annotations

import heapq
from itertools import groupby
from types import ModuleType
from typing import NamedTuple

import numpy as np

from scfg_mpi.arrays import Bools, Floats, Ints, sum_by
from scfg_mpi.chart import native
from scfg_mpi.chart.blocks import Blocks
from scfg_mpi.chart.kernel import native_arrays
from scfg_mpi.corpus.batch import Batch
from scfg_mpi.errors import InputError

MOST_EDGES = 1 << 24  # A forest of this size takes 256 MB.


class Forest(NamedTuple):
    """A set of trees for one sentence, which share their nodes. Node 0 is the root.

    An edge is one use of a base rule. The edges of one parent are together, and come before those of its children.
    """

    nodes: Ints  # int32 [nodes, 3]: the start, the end and the base symbol
    edges: Ints  # int32 [edges, 4]: the rule, the parent's node, and the children's nodes or -1

    def keeping(self, edges: Bools) -> Forest:
        return Forest(self.nodes, np.compress(edges, self.edges, axis=0))

    def has_tree(self) -> bool:
        """Whether the edges still make a whole tree, as they need not after pruning."""
        return len(self.edges) > 0 and len(best_tree(self, np.zeros(len(self.edges)))) > 0


class BaseParser:
    """Makes the forest of a sentence with the unsplit grammar, in which a unary rule's child follows its parent.

    `words` has the terminal of each rule with no children. Only the `hidden` symbols may cross a bracket.
    """

    def __init__(self, blocks: Blocks, probabilities: Floats, words: Ints, hidden: Bools, vocabulary: int) -> None:
        self.blocks, self.probabilities, self.words, self.hidden = blocks, probabilities, words, hidden
        self.native = None
        if module := _native_module():
            by_rule = sum_by(blocks.columns[:, 0], probabilities, len(words))
            self.native = module.BaseGrammar(blocks.rules, by_rule, words, hidden, vocabulary)

    def forest(self, sentence: Batch, threshold: float, precise: bool) -> Forest:
        """The edges whose posterior exceeds `threshold`. Unless it is `precise`, single precision may lose some."""
        if self.native:
            try:
                return Forest(*self.native.forest(native_arrays(sentence), threshold, MOST_EDGES, precise))
            except OverflowError:
                cause = f"pruning at {threshold:g} leaves too much of a sentence of {len(sentence.tokens):,} tokens"
                raise InputError(cause, "raise --threshold, or leave long sentences out with --max-length") from None
        from scfg_mpi.chart.reference import forest as reference  # SciPy is slow to import.

        whole = Forest(*reference.every_edge(self.blocks.rules, self.words, self.hidden, *sentence.sentence(0)))
        return whole.keeping(reference.posteriors(self.blocks, self.probabilities, whole.edges)[1] > threshold)


class ForestScorer:
    """Sums over the trees of a forest, and over their subsymbols."""

    def __init__(self, blocks: Blocks, probabilities: Floats) -> None:
        self.blocks, self.probabilities = blocks, probabilities
        module = _native_module()
        self.native = (
            module.SubsymbolGrammar(blocks.rules, blocks.sizes, blocks.columns, probabilities) if module else None
        )

    def posteriors(self, forest: Forest) -> tuple[float, Floats]:
        """The log-probability of the forest, and each edge's posterior. With no tree they are -inf and zeros."""
        found = np.zeros(len(forest.edges))
        if not len(found):
            return -np.inf, found
        if self.native:
            return self.native.posteriors(forest.edges, len(forest.nodes), found), found
        from scfg_mpi.chart.reference import forest as reference  # SciPy is slow to import.

        return reference.posteriors(self.blocks, self.probabilities, forest.edges)


def best_tree(forest: Forest, scores: Floats) -> Ints:
    """The base rules, in preorder, of the tree with the greatest sum of its edges' scores; none if there is no tree."""
    if module := _native_module():
        return forest.edges[module.best_tree(forest.edges, len(forest.nodes), scores)[:, 0], 0]
    return next(iter(best_trees(forest, scores, 1)), np.zeros(0, np.int32))


class _Subtree(NamedTuple):
    cost: float  # the sum of its edges' scores, negated
    edge: int
    left: int  # the rank of the left child's subtree among those of its node
    right: int


def best_trees(forest: Forest, scores: Floats, count: int) -> list[Ints]:
    """The `count` best trees in order, each as `best_tree` gives it (Huang and Chiang 2005, algorithm 2)."""
    edges, costs = forest.edges.tolist(), (-scores).tolist()
    ranked = {-1: [_Subtree(0, -1, 0, 0)]}  # Each node's best subtrees. Node -1 is a missing child.

    def offer(candidates: list[_Subtree], edge: int, left: int, right: int) -> None:
        lefts, rights = ranked.get(edges[edge][2], []), ranked.get(edges[edge][3], [])
        if left < len(lefts) and right < len(rights):
            heapq.heappush(candidates, _Subtree(costs[edge] + lefts[left].cost + rights[right].cost, edge, left, right))

    possible = np.flatnonzero(scores > -np.inf)[::-1].tolist()
    for parent, own in groupby(possible, key=lambda edge: edges[edge][1]):
        candidates: list[_Subtree] = []
        for edge in own:
            offer(candidates, edge, 0, 0)
        found = ranked[parent] = []
        while candidates and len(found) < count:
            found.append(taken := heapq.heappop(candidates))
            offer(candidates, taken.edge, taken.left, taken.right + 1)
            if not taken.right:
                offer(candidates, taken.edge, taken.left + 1, 0)

    def preorder(root: _Subtree) -> Ints:
        rules, waiting = [], [root]
        while waiting:
            subtree = waiting.pop()
            rule, _, left, right = edges[subtree.edge]
            rules.append(rule)
            waiting += [
                ranked[node][rank] for node, rank in ((right, subtree.right), (left, subtree.left)) if node >= 0
            ]
        return np.array(rules, np.int32)

    return [preorder(root) for root in ranked.get(0, [])]


def _native_module() -> ModuleType | None:
    return None if native.chosen() == native.REFERENCE else native.vector_module("forest")
