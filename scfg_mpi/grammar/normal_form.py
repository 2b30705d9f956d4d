"""Chomsky normal form, by passes that each keep the probability of every string."""

from __future__ import annotations

from dataclasses import replace
from itertools import count

import numpy as np

from scfg_mpi.arrays import offsets_of, ranges, sum_by
from scfg_mpi.chart.binary import NONE, BinaryRules
from scfg_mpi.chart.closure import star
from scfg_mpi.errors import InputError, warn
from scfg_mpi.grammar.empty import NonEmpty
from scfg_mpi.grammar.equations import conditioned, productive, useful
from scfg_mpi.grammar.rule_list import RuleList
from scfg_mpi.grammar.rules import RuleGrammar
from scfg_mpi.limits import require_memory


def to_cnf(grammar: RuleList) -> RuleGrammar:
    """Rules with two symbols or one terminal, and no useless symbols.

    Two exceptions keep every probability exact. If the empty string has any, a start symbol that
    no rule uses keeps it in an empty rule. If derivations through unproductive symbols had any,
    one symbol that derives nothing keeps that, so that normalising the file again changes nothing.
    """
    binary = grammar.binary_rules()
    non_empty = NonEmpty(binary)
    rules = without_unary(conditioned(non_empty.rules, (1 - non_empty.empty) * productive(non_empty.rules)))
    if not (rules.parent == 0).any():
        raise InputError(
            "the grammar derives only the empty string, so it has no normal form", "add a rule with a word"
        )
    names = _Names(grammar.symbols + grammar.terminals)
    symbols = [*grammar.symbols, *(names.fresh("X") for _ in range(binary.size - len(grammar.symbols)))]
    labels = [*(grammar.labels or grammar.symbols), *[""] * (binary.size - len(grammar.symbols))]
    start, empty = 0, float(non_empty.empty[0])
    rules = rules.take(useful(rules))
    if empty > 0:
        warn(f"the empty string keeps its probability, {empty:.6g}, in an empty rule of a new start symbol")
        start, top = len(symbols), rules.take(rules.parent == 0)
        symbols.append(names.fresh(symbols[0]))
        labels.append(labels[0])
        top = replace(top, parent=np.full_like(top.parent, start), weight=top.weight * (1 - empty))
        rules = rules.joined(top).joined(_new_rules(rules, [start], NONE, [empty]))
    totals = sum_by(rules.parent, rules.weight, len(symbols))
    if len(leaking := np.flatnonzero((totals > 0) & (totals < 1 - 1e-9))):
        symbols.append(names.fresh("DEAD"))
        labels.append(symbols[-1])
        warn(f"derivations that never end had some probability, which the symbol {symbols[-1]} now holds")
        dead_symbol = len(symbols) - 1
        rules = rules.joined(_new_rules(rules, [*leaking, dead_symbol], dead_symbol, [*(1 - totals[leaking]), 1.0]))
    result = RuleGrammar.from_binary_rules(rules, tuple(symbols), grammar)
    result = replace(result, labels=tuple(labels) if grammar.labels else None)
    used = np.union1d(rules.left[rules.left >= 0], rules.right[rules.right >= 0])
    result = result.with_only_rules(np.isin(rules.parent, [start, *used]))
    return result.reordered(np.array([start, *used[used != start]]))


def without_unary(rules: BinaryRules) -> BinaryRules:
    """Each symbol takes over the other rules of all that it reaches by unary ones."""
    unary = rules.take(rules.is_unary)
    rest = rules.take(~rules.is_unary & (rules.weight > 0))
    rest = rest.take(np.argsort(rest.parent, kind="stable"))
    closure, per_symbol = star(unary.matrix(unary.weight, 0)).tocoo(), np.bincount(rest.parent, minlength=rules.size)
    sizes = per_symbol[closure.col]
    require_memory(
        200.0 * sizes.sum(),
        f"a normal form of {sizes.sum():,} rules",
        "use the grammar as it is: every command takes it",
    )
    copies = rest.take(ranges(offsets_of(per_symbol)[closure.col], sizes))
    copies = replace(
        copies, parent=np.repeat(closure.row, sizes), weight=copies.weight * np.repeat(closure.data, sizes)
    )
    keys = np.stack([copies.parent, copies.left, copies.right, copies.terminal], axis=1)
    _, first, same = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    return replace(copies.take(first), weight=sum_by(same.ravel(), copies.weight, len(first)))


def _new_rules(like: BinaryRules, parents: list[int], child: int, weights: list[float]) -> BinaryRules:
    """A rule `parent -> child child` for each of `parents`. If `child` is NONE, these are empty rules."""
    children = np.full(len(parents), child)
    return replace(
        like,
        parent=np.array(parents),
        left=children,
        right=children,
        terminal=children * 0 + NONE,
        weight=np.array(weights),
    )


class _Names:
    """Makes new names, such as X_1, that differ from all the user's."""

    def __init__(self, taken: tuple[str, ...]) -> None:
        self.taken, self.numbers = set(taken), count(1)

    def fresh(self, stem: str) -> str:
        return next(name for number in self.numbers if (name := f"{stem}_{number}") not in self.taken)
