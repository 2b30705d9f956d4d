"""Rules with their probabilities: the form in which a model of any family can be listed, sampled and converted."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from scfg_mpi.arrays import Bools, Floats, Ints, ratio, sum_by, take_rows
from scfg_mpi.chart.binary import BinaryRules
from scfg_mpi.corpus.tokens import Tokenization
from scfg_mpi.errors import InputError, quote
from scfg_mpi.grammar.shapes import RuleShapes


class Terminal(str):
    """A terminal among a rule's children, where it may be spelt like a symbol."""


class Rule(NamedTuple):
    parent: str
    children: tuple[str, ...]
    probability: float

    def __str__(self) -> str:
        children = (quoted(child) if isinstance(child, Terminal) else child for child in self.children)
        return " ".join([self.parent, "->", *children, f"[{self.probability:.6g}]"])


def quoted(terminal: str) -> str:
    return f'"{terminal}"' if "'" in terminal else f"'{terminal}'"


def index_of(name: str, names: Sequence[str], kind: str) -> int:
    """The number of a symbol or terminal that the user has named."""
    if name not in names:
        raise InputError(f"there is no {kind} {quote(name)}", "check its spelling against the corpus and the grammar")
    return names.index(name)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RuleList:
    """Rules that may be long, unary or empty. Symbol 0 is the start."""

    symbols: tuple[str, ...]
    terminals: tuple[str, ...]
    tokenization: Tokenization = field(default_factory=Tokenization)
    shapes: RuleShapes
    probabilities: Floats
    pseudo_counts: Floats | None = None  # Training adds these to the rules' expected counts.
    labels: tuple[str, ...] | None = None  # A tree shows these in place of the symbols' names; "" hides a symbol.

    def rule(self, index: int) -> Rule:
        """The rule whose probability is `parameters[index]`."""
        children = tuple(self.child_name(child) for child in self.shapes.right_side(index))
        return Rule(self.symbols[self.shapes.parents[index]], children, float(self.probabilities[index]))

    def rules(self, cutoff: float = 0) -> Iterator[Rule]:
        """The rules more probable than `cutoff`, by parent, the likeliest first."""
        kept = np.flatnonzero(self.probabilities > cutoff)
        return map(self.rule, kept[np.lexsort((-self.probabilities[kept], self.shapes.parents[kept]))].tolist())

    def child_name(self, child: int) -> str:
        """The symbol or terminal that a number in `shapes.children` stands for."""
        return self.symbols[child] if child >= 0 else Terminal(self.terminals[-1 - child])

    def totals(self, values: Floats) -> Floats:
        """For each rule, the sum of `values` over all the rules of its parent."""
        return sum_by(self.shapes.parents, values, len(self.symbols))[self.shapes.parents]

    def normalized(self) -> Self:
        """These rules, scaled so that each parent's sum to one."""
        return replace(self, probabilities=ratio(self.probabilities, self.totals(self.probabilities)))

    def with_only_rules(self, rules: Ints | Bools) -> Self:
        """Just the given rules, with their weights unchanged."""
        rules = np.arange(len(self.shapes))[rules]
        old = self.shapes
        shapes = RuleShapes(old.size, old.parents[rules], *take_rows(old.children, old.offsets, rules))
        pseudo_counts = None if self.pseudo_counts is None else self.pseudo_counts[rules]
        return replace(self, shapes=shapes, probabilities=self.probabilities[rules], pseudo_counts=pseudo_counts)

    def reordered(self, order: Ints) -> Self:
        """The same rules over the symbols `order`, which must include all that the rules use."""
        old, number = self.shapes, np.zeros(len(self.symbols), np.int32)
        number[order] = np.arange(len(order))
        children = np.where(old.children >= 0, number[old.children.clip(0)], old.children)
        return replace(
            self,
            symbols=tuple(self.symbols[i] for i in order),
            labels=self.labels and tuple(self.labels[i] for i in order),
            shapes=RuleShapes(len(order), number[old.parents], children, old.offsets),
        )

    def with_start(self, start: str) -> Self:
        """The same rules with another start symbol."""
        if start not in self.symbols:
            raise InputError(f"the model has no symbol {quote(start)}", "check --start against `scfg show`")
        first = self.symbols.index(start)
        return self.reordered(np.array([first, *np.delete(np.arange(len(self.symbols)), first)]))

    def binary_rules(self) -> BinaryRules:
        """The rules in their own order, with long ones divided through hidden symbols whose rules come last."""
        parent, left, right, terminal, added = self.shapes.binarized
        hidden = np.array([not label for label in self.labels or self.symbols] + [True] * added)
        weights = np.append(self.probabilities, np.ones(added))
        return BinaryRules(hidden, len(self.terminals), parent, left, right, terminal, weights)
