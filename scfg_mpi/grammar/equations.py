"""The equations that a grammar sets for its own symbols: which are reached, which derive strings, and how probably."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from scfg_mpi.arrays import Bools, Floats, ratio
from scfg_mpi.chart.binary import BinaryRules


def productive(rules: BinaryRules) -> Bools:
    """For each symbol, whether it derives some string, perhaps the empty one."""
    return shortest_yields(rules) < np.inf


def shortest_yields(rules: BinaryRules) -> Floats:
    """The length of the shortest string that each symbol derives."""
    rules = rules.take(rules.weight > 0)
    lengths = np.full(rules.size, np.inf)
    while len(rules.weight):
        candidates = rules.is_lexical + sum(rules.children(lengths, 0))
        if not (candidates < lengths[rules.parent]).any():
            break
        np.minimum.at(lengths, rules.parent, candidates)
        rules = rules.take(rules.left >= 0)
    return lengths


def useful(rules: BinaryRules) -> Bools:
    """For each rule, whether some derivation of a string uses it."""
    left, right = rules.children(productive(rules))
    live = (rules.weight > 0) & left & right
    return live & reachable(rules.take(live))[rules.parent]


def reachable(rules: BinaryRules) -> Bools:
    """For each symbol, whether the start symbol leads to it."""
    rules = rules.take((rules.weight > 0) & (rules.left >= 0))
    reached = np.zeros(rules.size + 1, bool)  # The last entry stands for an absent child.
    reached[0] = True
    while (is_reached_rule := reached[rules.parent]).any():
        reached[rules.left[is_reached_rule]] = reached[rules.right[is_reached_rule]] = True
        rules = rules.take(~is_reached_rule)
    return reached[:-1]


def total_probabilities(rules: BinaryRules) -> Floats:
    """For each symbol the probability that its derivation ends: the least x with x = F(x), by Newton's method.

    Convergence is quadratic, except on the very edge of consistency, where each step gains one bit.
    """
    from scfg_mpi.chart.closure import solve  # SciPy is slow to import.

    left, right = rules.children(productive(rules))
    rules = rules.take(left & right & (rules.weight > 0))
    leaves = rules.by_parent(rules.weight * (rules.left < 0))
    rules, totals = rules.take(rules.left >= 0), np.zeros(rules.size)
    for _ in range(200):
        left, right = rules.children(totals)
        residual = leaves + rules.by_parent(rules.weight * left * right) - totals
        if (residual <= 4e-16 * totals).all():
            break
        step = solve(rules.matrix(rules.weight * right, rules.weight * left), residual)
        better = np.clip(totals + np.maximum(step if np.isfinite(step).all() else residual, residual), totals, 1)
        if (better - totals <= 1e-15 * totals).all():
            return better
        totals = better
    else:
        raise ArithmeticError("the total probabilities of the grammar's symbols did not converge")
    return totals


def conditioned(rules: BinaryRules, totals: Floats) -> BinaryRules:
    """The rules given that their derivations end. `totals` is each symbol's probability of that."""
    left, right = rules.children(totals)
    return replace(rules, weight=ratio(rules.weight * left * right, totals[rules.parent]))


def expected_uses(rules: BinaryRules) -> Floats | None:
    """How often a sentence uses each symbol, on average; None if that is infinite."""
    from scfg_mpi.chart.closure import HUGE, solve

    reached = reachable(rules)
    weights = rules.weight * reached[rules.parent]
    uses = solve(rules.matrix(weights, weights).T, np.eye(1, rules.size)[0])
    return uses.clip(0) * reached if -1e-9 < uses.min() <= uses.max() < HUGE else None
