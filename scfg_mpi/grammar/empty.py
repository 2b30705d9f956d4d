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
        self.without_words = replace(original, weight=original.weight * ~original.is_lexical)
        self.best_rule: Ints = np.full(original.size, NONE)  # Each symbol's best empty derivation begins so.
        self.empty: Floats = np.zeros(original.size)  # This is each symbol's probability of the empty string.
        if (original.is_empty & (original.weight > 0)).any():
            self.empty = self._best_empty() if best else total_probabilities(self.without_words)
        no_left, no_right = (original.is_binary & (side > 0) for side in original.children(self.empty))
        parts = [np.flatnonzero(kind) for kind in (~original.is_empty, no_left, no_right)]
        self.origin = np.concatenate(parts)  # For each new rule, this is the rule that it comes from.
        # For each new rule, this is 0 if it has all its children, 1 if the left one is empty, and 2 if the right is.
        self.side = np.repeat([0, 1, 2], list(map(len, parts)))
        rules = original.take(self.origin)
        self.empty_child = np.choose(self.side, [NONE, rules.left, rules.right])
        rules = replace(
            rules,
            left=np.where(self.side == 1, rules.right, rules.left),
            right=np.where(self.side > 0, NONE, rules.right),
            weight=rules.weight * np.append(self.empty, 1)[self.empty_child],
        )
        if rules.is_unary.any():  # Symbols that derive no word could form a cycle of weight one.
            rules = replace(rules, weight=rules.weight * rules.children(productive(rules))[0])
        self.rules = rules

    def counts(self, counts: Floats) -> Floats:
        """Expected counts of the original rules, from those of `rules`."""
        original = self.original
        total = sum_by(self.origin, counts, len(original.weight))
        empty_uses = sum_by(self.empty_child[self.side > 0], counts[self.side > 0], original.size)
        if not empty_uses.any():
            return total
        from scfg_mpi.chart.closure import HUGE, solve  # SciPy is slow to import.

        left, right = original.children(self.empty)
        given_empty = ratio(self.without_words.weight * left * right, self.empty[original.parent])
        uses = solve(original.matrix(given_empty, given_empty).T, empty_uses)
        if not -1e-6 < uses.min() / empty_uses.sum() <= uses.max() / empty_uses.sum() < HUGE**0.5:
            raise InputError(
                "the grammar's empty derivations have no finite expected size", "give its empty rules more weight"
            )
        return total + uses.clip(0)[original.parent] * given_empty

    def _best_empty(self) -> Floats:
        """The probability of each symbol's best empty derivation. This also fills in `best_rule`."""
        rules, best = self.without_words, np.zeros(self.original.size)
        while True:
            left, right = rules.children(best)
            candidates = rules.weight * left * right
            better = np.flatnonzero(candidates > best[rules.parent])
            if not len(better):
                return best
            better = better[np.argsort(candidates[better], kind="stable")]
            best[rules.parent[better]], self.best_rule[rules.parent[better]] = candidates[better], better
