"""Inside and outside scores of subsymbols on one given tree (Matsuzaki, Miyao and Tsujii 2005)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from scfg_mpi.arrays import Floats, Ints
from scfg_mpi.chart.blocks import Blocks


class Scores(NamedTuple):
    """A vector over subsymbols for each node in preorder, scaled so that inside times outside is a posterior."""

    log_probability: float
    inside: list[Floats]
    outside: list[Floats]
    counts: list[Floats]  # the posterior of each node's rule, shaped as its block


def scores(blocks: Blocks, probabilities: Floats, derivation: Ints) -> Scores:
    """The scores of the tree that uses the base rules `derivation` in preorder. An impossible tree has no nodes."""
    nodes = len(derivation)
    impossible = Scores(-np.inf, [], [], [])
    if not nodes:
        return impossible
    rules = [blocks.block(rule, probabilities) for rule in derivation]
    children = _children(blocks, derivation)
    inside: list[Floats] = [np.ones(1)] * (nodes + 1)  # The extra node stands for any missing child.
    outside, scales, counts = inside.copy(), np.ones(nodes), []
    for node in reversed(range(nodes)):
        left, right = children[node]
        unscaled = np.einsum("abc,b,c->a", rules[node], inside[left], inside[right])
        scales[node] = unscaled.sum()
        if not scales[node] > 0:
            return impossible
        inside[node] = unscaled / scales[node]
    for node, (left, right) in enumerate(children):
        weighted = rules[node] * outside[node][:, None, None] / scales[node]
        outside[left] = np.einsum("abc,c->b", weighted, inside[right])
        outside[right] = np.einsum("abc,b->c", weighted, inside[left])
        counts.append(weighted * np.outer(inside[left], inside[right]))
    return Scores(float(np.log(scales).sum()), inside[:nodes], outside[:nodes], counts)


def merge_losses(inside: Floats, outside: Floats, shares: Floats) -> Floats:
    """The log-likelihood lost if subsymbols 0 and 1, or 2 and 3, and so on, were one at this node alone.

    `shares` is each subsymbol's part of its pair's occurrences (Petrov, Barrett, Thibaux and Klein 2006).
    """
    inside, outside, shares = (values[: len(values) // 2 * 2].reshape(-1, 2) for values in (inside, outside, shares))
    apart = (inside * outside).sum(axis=1)
    merged = (shares * inside).sum(axis=1) * outside.sum(axis=1)
    return -np.log(np.maximum(1 - apart + merged, 1e-12))


def _children(blocks: Blocks, derivation: Ints) -> list[list[int]]:
    """The two children of each node, where the number of nodes marks a missing one."""
    nodes = len(derivation)
    children: list[list[int]] = []
    waiting: list[int] = []
    for node in reversed(range(nodes)):
        children.append([waiting.pop() if symbol >= 0 else nodes for symbol in blocks.rules[derivation[node], 1:]])
        waiting.append(node)
    return children[::-1]
