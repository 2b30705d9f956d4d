"""The k best derivations in a parse forest, found lazily: algorithm 3 of Huang and Chiang (2005).

This is the twin of `native/best_derivations.hpp`, whose first lines say why cycles of rules do no harm.
"""

from __future__ import annotations

import heapq
from collections.abc import Iterable, Iterator
from typing import NamedTuple, Protocol

import numpy as np

from scfg_mpi.arrays import Floats, Ints

CLOSE_STEP, WORD_STEP = -1, -2
Node = tuple[int, int, int]
"""A start, an end and a symbol."""


class Edge(NamedTuple):
    score: float  # This is the log-probability of the best derivation that begins with the edge.
    children: tuple[Node, ...]  # There are none for a rule that is empty or that emits a word.


class Forest(Protocol):
    def edges(self, node: Node) -> Iterable[Edge]:
        """Every rule and split point by which the node can be derived."""

    def best_edge(self, node: Node) -> Edge:
        """The top edge of the node's best derivation. These edges form no cycle."""

    def label(self, node: Node) -> int:
        """What a tree shows for the node, or -1 if it is hidden."""


class Derivation(NamedTuple):
    cost: float  # This is minus the log-probability, since a heap gives the least first.
    children: tuple[Node, ...]
    ranks: tuple[int, ...]  # Each child has the derivation of this rank in its own list.


class BestDerivations:
    def __init__(self, forest: Forest) -> None:
        self.forest = forest
        self.found: dict[Node, list[Derivation]] = {}
        self.candidates: dict[Node, list[Derivation]] = {}
        self.exhausted: set[Node] = set()

    def trees(self, root: Node, count: int) -> tuple[Floats, Ints, Ints]:
        """The scores of the root's best derivations, where the steps of each end, and all their steps in a row."""
        scores: list[float] = []
        ends: list[int] = []
        steps: list[int] = []
        while len(scores) < count and (derivation := self.derivation(root, len(scores))):
            steps += self.steps(root, len(scores))
            scores.append(-derivation.cost)
            ends.append(len(steps))
        return np.array(scores), np.array(ends, int), np.array(steps, int)

    def derivation(self, node: Node, rank: int) -> Derivation | None:
        """The node's derivation of this rank, counted from 0, if it has so many."""
        if node not in self.found:
            self.found[node] = [_first_of(self.forest.best_edge(node))]
        found = self.found[node]
        while len(found) <= rank and node not in self.exhausted:
            if len(found) == 1:
                others = (edge for edge in self.forest.edges(node) if edge.children != found[0].children)
                self.candidates[node] = sorted(_first_of(edge) for edge in others if edge.score > -np.inf)
            for successor in self.successors(found[-1]):
                heapq.heappush(self.candidates[node], successor)
            if self.candidates[node]:
                found.append(heapq.heappop(self.candidates[node]))
            else:
                self.exhausted.add(node)
        return found[rank] if rank < len(found) else None

    def successors(self, last: Derivation) -> Iterator[Derivation]:
        """One child goes a rank further. The left one does so only while the right is at its best, to avoid repeats."""
        for side, (child, rank) in enumerate(zip(last.children, last.ranks, strict=True)):
            if not any(last.ranks[side + 1 :]) and (following := self.derivation(child, rank + 1)):
                cost = last.cost + (following.cost - self.found[child][rank].cost)
                yield Derivation(cost, last.children, (*last.ranks[:side], rank + 1, *last.ranks[side + 1 :]))

    def steps(self, root: Node, root_rank: int) -> Iterator[int]:
        pending: list[tuple[Node, int] | None] = [(root, root_rank)]  # None closes a phrase.
        while pending:
            if (item := pending.pop()) is None:
                yield CLOSE_STEP
                continue
            node, rank = item
            self.derivation(node, rank)
            _, children, ranks = self.found[node][rank]
            if self.forest.label(node) >= 0:
                yield self.forest.label(node)
                pending.append(None)
            if not children and node[0] < node[1]:
                yield WORD_STEP
            pending += reversed(list(zip(children, ranks, strict=True)))


def _first_of(edge: Edge) -> Derivation:
    return Derivation(-edge.score, edge.children, (0,) * len(edge.children))


def no_trees() -> tuple[Floats, Ints, Ints]:
    """What `BestDerivations.trees` would give for a sentence with no parse."""
    return np.zeros(0), np.zeros(0, int), np.zeros(0, int)
