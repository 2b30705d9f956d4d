"""The base grammar of a treebank: its symbols, the rules that its binarised trees use, and their derivations."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from scfg_mpi.arrays import Ints, offsets_of, rows_of
from scfg_mpi.corpus.batch import Annotation
from scfg_mpi.grammar.latent.trees import Kind, Nodes

FRAGMENTS = 1  # This hidden symbol derives any row of phrases and tags, so that every sentence has a parse.


class BaseTrees(NamedTuple):
    """Trees over numbered symbols. Symbol 0 is the root, and the child of a unary rule comes after its parent."""

    symbols: tuple[str, ...]
    labels: tuple[str, ...]  # A tree shows these for the symbols, and "" hides one.
    nodes: Ints  # [nodes, 3]: in preorder, each node's symbol and those of its children, or -1 for a missing child
    offsets: Ints  # Each is a tree's first node, and the last is the number of nodes.

    @property
    def tags(self) -> Ints:
        """The symbol over each token."""
        return self.nodes[self.nodes[:, 1] < 0, 0]

    def with_words(self, tokens: Ints) -> Ints:
        """The nodes with a fourth column: the token under a tag, and -1 for any other node."""
        words = np.full(len(self.nodes), -1)
        words[self.nodes[:, 1] < 0] = tokens
        return np.column_stack([self.nodes, words])

    def derivations(self, tokens: Ints, symbols: Sequence[str], rules: Ints) -> Annotation:
        """Each tree as numbers into a grammar's `rules`, which are rows like those of `with_words` over its `symbols`.

        A tree that needs a rule which the grammar lacks gets no rows.
        """
        numbers = {name: number for number, name in enumerate(symbols)}
        nodes = self.with_words(tokens)
        nodes[:, :3] = np.array([*(numbers.get(name, len(symbols)) for name in self.symbols), -1])[nodes[:, :3]]
        places = distinct_rows(np.vstack([rules, nodes]))[1]
        known = np.full(places.max() + 1, -1, np.int32)
        known[places[: len(rules)]] = np.arange(len(rules))
        used = known[places[len(rules) :]]
        lacking = np.minimum.reduceat(used, self.offsets[:-1]) < 0
        sizes = np.diff(self.offsets) * ~lacking
        return Annotation(used[~lacking[rows_of(self.offsets)], None], offsets_of(sizes))


def base_trees(trees: Nodes) -> BaseTrees:
    """Give a symbol to each label of each kind of node, and to each of its layers in a cycle of unary rules."""
    layers, ranks = _unary_layers(trees)
    keys, numbers = distinct_rows(np.column_stack([trees.kinds, -layers, ranks, trees.labels]))
    numbers += numbers >= FRAGMENTS
    symbols = [(Kind(kind), trees.names[label]) for kind, _, _, label in keys.tolist()]
    symbols.insert(FRAGMENTS, (Kind.PART, "FRAGMENTS"))
    labels = tuple("" if kind in (Kind.PART, Kind.NO_TAG) else label for kind, label in symbols)
    lefts = np.where(trees.kinds >= Kind.TAG, -1, np.roll(numbers, -1))
    rights = np.where(trees.rights < 0, -1, numbers[trees.rights])
    names = _distinct_names([shown or f"@{label}" for shown, (_, label) in zip(labels, symbols, strict=True)])
    return BaseTrees(names, labels, np.column_stack([numbers, lefts, rights]), trees.offsets)


def distinct_rows(table: Ints) -> tuple[Ints, Ints]:
    """The distinct rows in order, and the place of each row among them."""
    keys = np.zeros(len(table), np.int64)
    for column in table.T:
        size = int(np.ptp(column)) + 1
        if (int(keys.max()) + 1) * size >= 1 << 62:
            keys = np.unique(keys, return_inverse=True)[1]
        keys = keys * size + (column - column.min())
    _, firsts, places = np.unique(keys, return_index=True, return_inverse=True)
    return table[firsts], places


def _unary_layers(trees: Nodes) -> tuple[Ints, Ints]:
    """Break the cycles of unary rules, such as S -> NP -> SBAR -> S. This gives each node a layer and a rank.

    Labels are ranked so that the common unary rules lead down. Where a rare one leads up, its parent is in a higher
    layer than its child. The ranks are otherwise alphabetical.
    """
    is_phrase = trees.kinds == Kind.PHRASE
    parents = np.flatnonzero(is_phrase & (trees.rights < 0) & np.roll(is_phrase, -1))
    used = np.flatnonzero(np.bincount(trees.labels)).tolist()
    below = {label: {label} for label in used}  # These are the labels that each leads down to.
    pairs = Counter(zip(trees.labels[parents].tolist(), trees.labels[parents + 1].tolist(), strict=True))
    for (parent, child), _ in pairs.most_common():
        if parent not in below[child]:
            for reached in below.values():
                if parent in reached:
                    reached |= below[child]
    label_ranks = np.zeros(len(trees.names), np.int64)
    label_ranks[sorted(used, key=lambda label: (-len(below[label]), trees.names[label]))] = np.arange(len(used))
    layers, ranks = np.zeros(len(trees.kinds), np.int64), label_ranks[trees.labels]
    for node in parents[::-1].tolist():
        layers[node] = layers[node + 1] + (ranks[node] >= ranks[node + 1])
    return layers, ranks


def _distinct_names(names: list[str]) -> tuple[str, ...]:
    """Where several symbols have one name, the root or else the last keeps it, and the others get primes."""
    taken: dict[str, None] = {}
    for name in [names[0], *names[:0:-1]]:
        while name in taken:
            name += "'"
        taken[name] = None
    root, *others = taken
    return root, *reversed(others)
