"""Whether a grammar is a distribution over sentences, and what in it looks like a mistake."""

from __future__ import annotations

import difflib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from scfg_mpi.arrays import Floats
from scfg_mpi.chart.binary import BinaryRules
from scfg_mpi.errors import InputError, quote, some
from scfg_mpi.grammar.equations import conditioned, expected_uses, productive, reachable, total_probabilities, useful
from scfg_mpi.grammar.rule_list import RuleList

# On the edge of consistency, a grammar's total probability is known only to about the root of the rounding error.
TOLERANCE = 1e-6
MOST_TYPED_TERMINALS = 1000  # In a larger vocabulary, a terminal in capitals is no sign of a mistyped symbol.
MOST_SUSPECTS = 50  # At most so many names are compared with every symbol.
LEAST_EXIT = 1e-10  # A cycle that is left with less probability than this counts as never left.

Names = tuple[str, ...]


class Mass(NamedTuple):
    total: float  # This is the probability of all sentences together.
    uses: Floats | None  # A finite sentence uses each symbol so often on average. It is None if that is infinite.
    expected_length: float

    @property
    def consistent(self) -> bool:
        return self.total > 1 - TOLERANCE


@dataclass(frozen=True)
class Diagnostics:
    consistent: bool
    total_probability: float
    expected_length: float  # This is infinite for an inconsistent grammar, and on the edge of consistency.
    unreachable: tuple[str, ...]
    unproductive: tuple[str, ...]
    suspects: tuple[tuple[str, str], ...]  # Each is a name that looks mistyped, and the symbol that it is close to.


def measure(rules: BinaryRules) -> Mass:
    """The total probability of a grammar's sentences, and their expected size."""
    uses, total = expected_uses(rules), 1.0
    if uses is None or (uses @ abs(1 - rules.by_parent(rules.weight))) > 1e-9:
        totals = total_probabilities(rules)
        total = float(totals[0])
        uses = expected_uses(conditioned(rules, totals)) if total <= 1 - TOLERANCE else uses
    if uses is None or total <= 1 - TOLERANCE:
        return Mass(1.0 if total > 1 - TOLERANCE else total, uses, np.inf)
    return Mass(total, uses, float(uses @ rules.by_parent(rules.weight * rules.is_lexical)))


def require_distribution(rules: BinaryRules, what: str, finite: bool = True) -> Mass:
    """Refuse a grammar for which `what` does not exist."""
    mass = measure(rules)
    remedy = "give recursive rules less weight, or train it with `scfg train --grammar`"
    if not mass.consistent:
        raise InputError(
            f"the grammar is inconsistent: its sentences have total probability {mass.total:.6g}, so it has no {what}",
            remedy,
        )
    if finite and mass.expected_length == np.inf:
        raise InputError(f"the grammar's expected sentence length is infinite, so it has no {what}", remedy)
    return mass


def diagnose(grammar: RuleList) -> Diagnostics:
    rules, symbols = grammar.binary_rules(), grammar.symbols
    mass = measure(rules)
    unreachable, unproductive = (
        tuple(symbols[i] for i in np.flatnonzero(~fine[: len(symbols)]))
        for fine in (reachable(rules), productive(rules))
    )
    suspects = _suspects(grammar, unreachable, unproductive)
    return Diagnostics(mass.consistent, mass.total, mass.expected_length, unreachable, unproductive, suspects)


def check_derives(grammar: RuleList) -> None:
    """Refuse a grammar with a cycle of unary rules that nothing leaves, or that derives nothing."""
    rules = grammar.binary_rules()
    trapped = rules.by_parent(rules.weight * rules.is_unary) > 1 - LEAST_EXIT
    unary = rules.take(rules.is_unary & (rules.weight > 0))
    while trapped.any():  # Remove the symbols that lead out of a cycle, or only into one.
        entered = np.zeros_like(trapped)
        entered[unary.left[trapped[unary.parent]]] = True
        kept = trapped & entered & (unary.by_parent(unary.weight * ~trapped[unary.left]) < LEAST_EXIT)
        if (kept == trapped).all():
            names = [grammar.symbols[i] for i in np.flatnonzero(trapped)]
            raise InputError(
                f"the unary rules of {some(names, len(names))} form a cycle of probability one",
                "add a rule that leaves it",
            )
        trapped = kept
    if not productive(rules)[0] or not (rules.is_lexical & useful(rules)).any():
        cause = f"the grammar derives nothing: no derivation from {quote(grammar.symbols[0])} ends in words"
        raise InputError(cause, "add the missing rules, or choose another --start")


def _suspects(grammar: RuleList, unreachable: Names, unproductive: Names) -> tuple[tuple[str, str], ...]:
    """Names that are close to a symbol's and look wrong: useless symbols, and rare terminals used like symbols."""
    if grammar.labels:  # A program named these symbols, so none is mistyped.
        return ()
    shapes, symbols = grammar.shapes, set(grammar.symbols)
    lengths, is_word = np.repeat(np.diff(shapes.offsets), np.diff(shapes.offsets)), shapes.children < 0
    uses = np.bincount(-1 - shapes.children[is_word], minlength=len(grammar.terminals))
    beside_others = set((-1 - shapes.children[is_word & (lengths > 1)]).tolist())
    odd = [
        word
        for m, word in enumerate(grammar.terminals)
        if uses[m] <= 2 and len(word) > 1 and word not in symbols
        if m in beside_others or (word.isupper() and len(uses) <= MOST_TYPED_TERMINALS)
    ]
    found: dict[str, str] = {}
    for name in [*odd, *unproductive, *unreachable][:MOST_SUSPECTS]:
        if name not in found.values() and (meant := nearest_symbol(name, grammar.symbols)):
            found[name] = meant
    return tuple(found.items())


def nearest_symbol(name: str, symbols: Sequence[str]) -> str | None:
    """A symbol that differs only in case and in the order of its letters, or else by about one letter in four."""
    others = {symbol.lower(): symbol for symbol in symbols if symbol != name and abs(len(symbol) - len(name)) < 3}
    letters = sorted(name.lower())
    close = [other for other in others if sorted(other) == letters]
    close = close or difflib.get_close_matches(name.lower(), others, 1, 0.74)
    return others[close[0]] if close else None
