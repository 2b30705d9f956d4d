"""Empty rules: how they are taken out for the kernels, and how they get their counts back."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from scfg_mpi.arrays import Floats, Ints, ratio, sum_by
from scfg_mpi.chart.binary import NONE, BinaryRules
from scfg_mpi.errors import InputError
from scfg_mpi.grammar.equations import productive, total_probabilities


class NonEmpty:
    """Rules that give every non-empty string the same weight as the original ones, without empty rules.

    Beside A -> B C stand A -> B, times the probability that C is empty, and likewise A -> C.
    With `best`, that is the probability of C's best empty derivation, as Viterbi needs.
    """

    def __init__(self, original: BinaryRules, best: bool = False) -> None:
        self.original = original
        self.wordless = replace(original, weight=original.weight * ~original.is_lexical)
        self.best_rule: Ints = np.full(original.size, NONE)  # how each symbol's best empty derivation begins
        self.empty: Floats = np.zeros(original.size)
        if (original.is_empty & (original.weight > 0)).any():
            self.empty = self._best_empty() if best else total_probabilities(self.wordless)
        no_left, no_right = (original.is_binary & (side > 0) for side in original.children(self.empty))
        parts = [np.flatnonzero(kind) for kind in (~original.is_empty, no_left, no_right)]
        self.origin = np.concatenate(parts)  # the original rule of each
        self.side = np.repeat([0, 1, 2], list(map(len, parts)))  # whether none, the left or the right child went
        rules = original.take(self.origin)
        self.gone = np.choose(self.side, [NONE, rules.left, rules.right])
        rules = replace(
            rules,
            left=np.where(self.side == 1, rules.right, rules.left),
            right=np.where(self.side > 0, NONE, rules.right),
            weight=rules.weight * np.append(self.empty, 1)[self.gone],
        )
        if rules.is_unary.any():  # a cycle among symbols that derive no word could weigh one
            rules = replace(rules, weight=rules.weight * rules.children(productive(rules))[0])
        self.rules = rules

    def counts(self, counts: Floats) -> Floats:
        """Expected counts of the original rules, from those of `rules`."""
        original = self.original
        total = sum_by(self.origin, counts, len(original.weight))
        vanished = sum_by(self.gone[self.side > 0], counts[self.side > 0], original.size)
        if not vanished.any():
            return total
        from scfg_mpi.chart.closure import HUGE, solve  # SciPy is slow to import

        left, right = original.children(self.empty)
        given_empty = ratio(self.wordless.weight * left * right, self.empty[original.parent])
        uses = solve(original.matrix(given_empty, given_empty).T, vanished)
        if not -1e-6 < uses.min() / vanished.sum() <= uses.max() / vanished.sum() < HUGE**0.5:
            raise InputError(
                "the grammar's empty derivations have no finite expected size", "give its empty rules more weight"
            )
        return total + uses.clip(0)[original.parent] * given_empty

    def _best_empty(self) -> Floats:
        rules, best = self.wordless, np.zeros(self.original.size)
        while True:
            left, right = rules.children(best)
            offers = rules.weight * left * right
            better = np.flatnonzero(offers > best[rules.parent])
            if not len(better):
                return best
            better = better[np.argsort(offers[better], kind="stable")]
            best[rules.parent[better]], self.best_rule[rules.parent[better]] = offers[better], better
