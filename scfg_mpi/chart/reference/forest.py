"""The steps of coarse-to-fine parsing, written out plainly. `chart/forest.py` says what a forest is."""

from __future__ import annotations

import numpy as np
from scipy.special import logsumexp

from scfg_mpi.arrays import Bools, Floats, Ints, log
from scfg_mpi.chart.blocks import Blocks
from scfg_mpi.corpus.batch import crossing


def every_edge(rules: Ints, words: Ints, hidden: Bools, tokens: Ints, brackets: Ints) -> tuple[Ints, Ints]:
    """The nodes and edges of the forest that holds every tree of a sentence, and many nodes that lead to none."""
    length = len(tokens)
    spans = [(start, start + width) for width in range(length, 0, -1) for start in range(length - width + 1)]
    nodes = [(start, end, symbol) for start, end in spans for symbol in range(len(hidden))]
    number = {node: n for n, node in enumerate(nodes)}
    edges = []
    for parent, (start, end, symbol) in enumerate(nodes):
        if not hidden[symbol] and crossing(np.array([start, end]), brackets)[0]:
            continue
        for rule in np.flatnonzero(rules[:, 0] == symbol):
            _, left, right = rules[rule]
            if right >= 0:
                splits = range(start + 1, end)
                edges += [(rule, parent, number[start, at, left], number[at, end, right]) for at in splits]
            elif left >= 0:
                edges.append((rule, parent, number[start, end, left], -1))
            elif end == start + 1 and words[rule] == tokens[start]:
                edges.append((rule, parent, -1, -1))
    return np.array(nodes, np.int32), np.array(edges, np.int32).reshape(-1, 4)


def posteriors(blocks: Blocks, probabilities: Floats, edges: Ints) -> tuple[float, Floats]:
    """The log of the summed probability of a forest's trees, and the posterior of each edge. All scores are logs."""
    inside: dict[int, Floats] = {-1: np.zeros(1)}  # Node -1 is a missing child.
    for rule, parent, left, right in edges[::-1].tolist():
        if left in inside and right in inside:
            terms = log(blocks.block(rule, probabilities)) + inside[left][:, None] + inside[right]
            inside[parent] = np.logaddexp(inside.get(parent, -np.inf), logsumexp(terms, axis=(1, 2)))
    total, found = float(inside[0][0]) if 0 in inside else -np.inf, np.zeros(len(edges))
    outside: dict[int, Floats] = {0: np.array([-total])} if total > -np.inf else {}
    for edge, (rule, parent, left, right) in enumerate(edges.tolist()):
        if parent in outside and left in inside and right in inside:
            pairs = logsumexp(outside[parent][:, None, None] + log(blocks.block(rule, probabilities)), axis=0)
            found[edge] = np.exp(pairs + inside[left][:, None] + inside[right]).sum()
            for child, sums in ((left, pairs + inside[right]), (right, pairs.T + inside[left])):
                outside[child] = np.logaddexp(outside.get(child, -np.inf), logsumexp(sums, axis=1))
    return total, found
