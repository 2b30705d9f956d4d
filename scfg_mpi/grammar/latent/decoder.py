"""Trees and span posteriors from one latent grammar, or from several that refine the same base rules."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from scfg_mpi.arrays import Floats, Ints, log, offsets_of, sum_by
from scfg_mpi.chart.decoder import Decoder, ScoredTree, Steps
from scfg_mpi.chart.fixed_trees import FixedTreeKernel
from scfg_mpi.chart.forest import Forest, best_tree, best_trees
from scfg_mpi.chart.spans import SpanPosteriors, UnaryChains
from scfg_mpi.corpus.batch import Batch
from scfg_mpi.grammar.latent.parser import Parser

THRESHOLD = 2e-5  # By default an edge is pruned if its posterior in a coarser grammar is below this.
CANDIDATES = 20  # The likeliest trees are sought among twice as many as are wanted, and this many more.
FLOOR = 1e-30  # In a product, no one grammar can rule an edge out altogether.
T = TypeVar("T")


class LatentDecoder(Decoder):
    """The first grammar prunes each sentence's forest, and then every grammar gives its edges posteriors."""

    methods: tuple[str, ...] = ("mbr", "max-rule", "viterbi")
    binary_trees = False

    def __init__(self, parsers: Sequence[Parser], threshold: float | None) -> None:
        """With a `threshold` of 0 nothing is pruned, which only short sentences can afford.

        By default several grammars prune less than one, since together they can pick out a tree that looked unlikely.
        """
        self.parsers, self.first, self.given_threshold = parsers, parsers[0], threshold
        self.threshold = THRESHOLD / len(parsers) if threshold is None else threshold
        self.labels = tuple(dict.fromkeys(filter(None, self.first.labels)))
        self.label_of = np.array([self.labels.index(label) if label else -1 for label in self.first.labels])

    def combine(self, members: Sequence[Decoder]) -> Decoder:
        parsers = [parser for member in members if isinstance(member, LatentDecoder) for parser in member.parsers]
        if len(parsers) == len(members) and all(map(self.first.shares_base_with, parsers)):
            return LatentDecoder(parsers, self.given_threshold)
        return super().combine(members)

    def posteriors(self, batch: Batch) -> list[SpanPosteriors | None]:
        return self._each(batch, self._span_posteriors)

    def trees(self, batch: Batch, method: str) -> list[Steps | None]:
        if method != "max-rule":
            return super().trees(batch, method)
        return self._each(batch, lambda forest, found: self.first.steps(best_tree(forest, _product(found))))

    def best(self, batch: Batch, count: int) -> list[list[ScoredTree]]:
        """The likeliest trees, each summed over its subsymbols, among those with the greatest rule products."""

        def likeliest(forest: Forest, found: Floats) -> list[ScoredTree]:
            candidates = best_trees(forest, _product(found), 2 * count + CANDIDATES)
            summed: dict[tuple[str | None, ...], float] = {}  # Trees that differ only in hidden symbols are one.
            for derivation, score in zip(candidates, self._log_probabilities(candidates).tolist(), strict=True):
                steps = tuple(self.first.steps(derivation))
                summed[steps] = float(np.logaddexp(summed.get(steps, -np.inf), score))
            ranked = sorted((ScoredTree(score, list(steps)) for steps, score in summed.items()), key=lambda t: -t[0])
            return [tree for tree in ranked[:count] if tree.log_probability > -np.inf] or ranked[:1]

        return [trees or [] for trees in self._each(batch, likeliest)]

    def _each(self, batch: Batch, decode: Callable[[Forest, Floats], T]) -> list[T | None]:
        """`decode` is given each sentence's forest, and the posteriors of its edges in a row for each grammar."""
        forests = (self.first.forest(batch.view(s, s + 1), self.threshold) for s in range(len(batch)))
        return [forest and decode(forest, np.array([p.posteriors(forest) for p in self.parsers])) for forest in forests]

    def _log_probabilities(self, derivations: list[Ints]) -> Floats:
        """Of trees, under the equal mixture of the grammars."""
        trees = np.concatenate(derivations), offsets_of(list(map(len, derivations))), np.ones(len(derivations))
        return np.logaddexp.reduce([kernel.score(*trees) for kernel in self._kernels]) - np.log(len(self._kernels))

    @cached_property
    def _kernels(self) -> list[FixedTreeKernel]:
        return [parser.grammar.kernel() for parser in self.parsers]

    def _span_posteriors(self, forest: Forest, found: Floats) -> SpanPosteriors:
        """From the mean of the grammars' edge posteriors."""
        length = int(forest.nodes[0, 1])
        _, parents, lefts, rights = forest.edges.T
        labels = self.label_of[forest.nodes[:, 2]]
        shown = labels[parents] >= 0
        parents, lefts, rights, posteriors = (values[shown] for values in (parents, lefts, rights, found.mean(axis=0)))
        starts, ends, _ = forest.nodes[parents].T
        keys, rows = np.unique(starts * (length + 1) + ends, return_inverse=True)

        def table(nodes: Ints, values: ArrayLike) -> Floats:
            cells = rows * len(self.labels) + labels[nodes].clip(0)
            return sum_by(cells, values, len(keys) * len(self.labels)).reshape(len(keys), -1)

        # A label is not the lowest on its span if it has one child that is shown, and that child is not the highest.
        stacked = posteriors * ((lefts >= 0) & (rights < 0) & (labels[lefts] >= 0))
        expected, feet = table(parents, posteriors), table(parents, posteriors - stacked)
        chains = UnaryChains(feet.sum(axis=1), np.maximum(expected - table(lefts, stacked), 0), feet)
        return SpanPosteriors(length, self.labels, np.column_stack(np.divmod(keys, length + 1)), expected, chains)


def _product(posteriors: Floats) -> Floats:
    """Each edge's score for the max-rule-product decoder, with several grammars as in Petrov (2010)."""
    return log(np.maximum(posteriors, FLOOR)).sum(axis=0)
