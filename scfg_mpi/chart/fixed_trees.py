"""The E-step for subsymbols, on trees whose shape and base symbols are given."""

from __future__ import annotations

from collections.abc import Iterator
from types import ModuleType
from typing import NamedTuple

import numpy as np

from scfg_mpi.arrays import Floats, Ints
from scfg_mpi.chart import native
from scfg_mpi.chart.blocks import Blocks
from scfg_mpi.chart.kernel import Kernel, Piece, Tally
from scfg_mpi.chart.reference import fixed_trees as reference
from scfg_mpi.chart.reference import smoothing
from scfg_mpi.corpus.batch import Batch

DERIVATION = "derivation"  # The annotation that lists, in one column, the base rules of a sentence's tree in preorder.


class Derivations(NamedTuple):
    """Weighted trees. Tree t uses the base rules `rules[offsets[t]:offsets[t + 1]]`, in preorder."""

    rules: Ints  # int32
    offsets: Ints  # int64
    weights: Floats

    @classmethod
    def of(cls, batch: Batch) -> Derivations:
        annotation = batch.annotations[DERIVATION]
        return cls(annotation.values.ravel(), annotation.offsets, batch.weights)


class FixedTreeKernel(Kernel):
    """Sums over the subsymbols of each tree. A tree with no nodes, or no probability, gets -inf and no counts."""

    def __init__(self, blocks: Blocks, probabilities: Floats) -> None:
        self.blocks, self.probabilities = blocks, probabilities
        self.native = None
        if native.chosen() != native.REFERENCE:
            module = native.vector_module("fixed_trees")
            self.native = module.SubsymbolGrammar(blocks.rules, blocks.sizes, blocks.columns, probabilities)

    def run(self, piece: Piece, counting: bool) -> Tally:
        trees, no_lexicon = Derivations.of(piece.batch), np.zeros((len(piece.types), 0))
        if counting:
            return Tally(*self.count(*trees), no_lexicon)
        return Tally(self.score(*trees), np.zeros(0), no_lexicon)

    def zeros(self) -> tuple[Floats, Floats]:
        return np.zeros(self.blocks.size), np.zeros((0, 0))

    def counts(self, structural: Floats, lexical: Floats) -> Floats:
        return structural

    def score(self, rules: Ints, offsets: Ints, weights: Floats) -> Floats:
        """The log-probability of each tree."""
        if not self.native:
            return self.count(rules, offsets, weights)[0]
        log_probabilities = np.empty(len(weights))
        self.native.score((rules, offsets, weights), log_probabilities)
        return log_probabilities

    def count(self, rules: Ints, offsets: Ints, weights: Floats) -> tuple[Floats, Floats]:
        """The log-probability of each tree, and the weighted expected counts, laid out as the probabilities."""
        log_probabilities, counts = np.empty(len(weights)), np.zeros(self.blocks.size)
        if self.native:
            self.native.count((rules, offsets, weights), log_probabilities, counts)
            return log_probabilities, counts
        for tree, (derivation, scores) in enumerate(self._reference_scores(rules, offsets)):
            log_probabilities[tree] = scores.log_probability
            for rule, posterior in zip(derivation, scores.counts, strict=False):
                stored, left, right = self.blocks.stored_block(rule, counts)
                stored += weights[tree] * posterior[:, left, right]
        return log_probabilities, counts

    def merge_losses(self, trees: Derivations, shares: Floats) -> Floats:
        """At the first of each two neighbouring subsymbols of a symbol, the log-likelihood lost if they were one.

        `shares` gives each subsymbol's part of its pair's occurrences.
        """
        losses, first = np.zeros(len(shares)), self.blocks.first
        if self.native:
            self.native.merge_losses(tuple(trees), np.empty(len(trees.weights)), shares, losses)
            return losses
        for weight, (derivation, scores) in zip(trees.weights, self._reference_scores(*trees[:2]), strict=True):
            parents = self.blocks.rules[derivation, 0]
            for symbol, inside, outside in zip(parents, scores.inside, scores.outside, strict=False):
                own = slice(first[symbol], first[symbol + 1])
                losses[own][:-1:2] += weight * reference.merge_losses(inside, outside, shares[own])
        return losses

    def _reference_scores(self, rules: Ints, offsets: Ints) -> Iterator[tuple[Ints, reference.Scores]]:
        for derivation in np.split(rules, offsets[1:])[:-1]:
            yield derivation, reference.scores(self.blocks, self.probabilities, derivation)


def smoothing_functions() -> ModuleType:
    """The functions of `reference.smoothing`, compiled if they can be."""
    return smoothing if native.chosen() == native.REFERENCE else native.vector_module("fixed_trees")
