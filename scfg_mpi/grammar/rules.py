"""Grammars as people write them: a list of rules that may be long, unary or empty."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from scfg_mpi.arrays import Arrays, Bools, Floats, Ints, offsets_of, ratio, sum_by, take_rows
from scfg_mpi.chart.binary import BinaryRules
from scfg_mpi.chart.dense import DenseKernel
from scfg_mpi.chart.kernel import Kernel, Mapped
from scfg_mpi.chart.rules import RuleKernel
from scfg_mpi.errors import InputError
from scfg_mpi.grammar.empty import NonEmpty
from scfg_mpi.grammar.model import Model, Rule, Terminal, start_index
from scfg_mpi.grammar.shapes import RuleShapes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RuleGrammar(Model):
    """Make one with `load`, `estimate` or `RuleGrammar.from_rules`."""

    family = "rules"
    shapes: RuleShapes
    probabilities: Floats
    pseudo_counts: Floats | None = None  # added to each rule's expected count in training
    labels: tuple[str, ...] | None = None  # what a tree shows for each symbol, if not its name; "" hides it

    @classmethod
    def from_rules(cls, rules: Iterable[tuple[str, Sequence[str], float]], start: str | None = None) -> Self:
        """From (parent, children, weight). A child that is no rule's parent, or is a `Terminal`, is a terminal.

        Repeated rules add up, each parent's weights are normalised, and the start is by default the first parent.
        """
        rules = list(rules)
        if not rules or not all(0 <= weight < np.inf for _, _, weight in rules):
            raise InputError("a grammar needs rules, with finite weights of 0 or more")
        parents = {parent for parent, _, _ in rules}
        marked = [(p, [c if c in parents else Terminal(c) for c in children], weight) for p, children, weight in rules]
        return cls.from_named_rules(marked, rules[0][0]).normalized().with_start(start or rules[0][0])

    @classmethod
    def from_named_rules(
        cls, rules: Iterable[tuple[str, Sequence[str], float]], start: str, terminals: Sequence[str] = ()
    ) -> Self:
        """Terminals are marked, repeated rules add up, and weights stay as they are."""
        symbols, words = {start: 0}, {word: m for m, word in enumerate(terminals)}
        weights: dict[tuple[int, ...], float] = {}
        for parent, children, weight in rules:
            key = (
                symbols.setdefault(parent, len(symbols)),
                *(
                    -1 - words.setdefault(str(c), len(words))
                    if isinstance(c, Terminal)
                    else symbols.setdefault(c, len(symbols))
                    for c in children
                ),
            )
            weights[key] = weights.get(key, 0.0) + weight
        shapes = RuleShapes(
            len(symbols),
            np.array([key[0] for key in weights], np.int32),
            np.array([child for key in weights for child in key[1:]], np.int32),
            offsets_of([len(key) - 1 for key in weights]),
        )
        probabilities = np.array(list(weights.values()), float)
        return cls(symbols=tuple(symbols), terminals=tuple(words), shapes=shapes, probabilities=probabilities)

    @classmethod
    def from_binary_rules(cls, rules: BinaryRules, symbols: tuple[str, ...], like: Model) -> Self:
        children = np.stack([np.where(rules.is_lexical, -1 - rules.terminal, rules.left), rules.right], axis=1)
        present = np.stack([~rules.is_empty, rules.is_binary], axis=1)
        shapes = RuleShapes(len(symbols), rules.parent, children[present], offsets_of(present.sum(axis=1)))
        return cls(
            symbols=symbols,
            terminals=like.terminals,
            tokenization=like.tokenization,
            shapes=shapes,
            probabilities=rules.weight,
        )

    @property
    def parameters(self) -> Floats:
        return self.probabilities

    def with_parameters(self, parameters: Floats) -> Self:
        return replace(self, probabilities=parameters, history=None)

    def as_rules(self) -> RuleGrammar:
        return self

    def rule(self, index: int) -> Rule:
        """The rule whose probability is `parameters[index]`."""
        children = tuple(self.child_name(child) for child in self.shapes.right_side(index))
        return Rule(self.symbols[self.shapes.parents[index]], children, float(self.probabilities[index]))

    def rules(self, cutoff: float = 0) -> Iterator[Rule]:
        kept = np.flatnonzero(self.probabilities > cutoff)
        return map(self.rule, kept[np.lexsort((-self.probabilities[kept], self.shapes.parents[kept]))].tolist())

    def child_name(self, child: int) -> str:
        return self.symbols[child] if child >= 0 else Terminal(self.terminals[-1 - child])

    def normalized(self) -> Self:
        return replace(self, probabilities=ratio(self.probabilities, self.totals(self.probabilities)))

    def with_only_rules(self, rules: Ints | Bools) -> Self:
        """With just these rules, their weights unchanged."""
        rules = np.arange(len(self.shapes))[rules]
        old = self.shapes
        shapes = RuleShapes(old.size, old.parents[rules], *take_rows(old.children, old.offsets, rules))
        pseudo_counts = None if self.pseudo_counts is None else self.pseudo_counts[rules]
        return replace(self, shapes=shapes, probabilities=self.probabilities[rules], pseudo_counts=pseudo_counts)

    def reordered(self, order: Ints) -> Self:
        """With the symbols `order`, which must include all that the rules use."""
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
        first = start_index(self, start)
        return self.reordered(np.array([first, *np.delete(np.arange(len(self.symbols)), first)]))

    def binary_rules(self) -> BinaryRules:
        *columns, new = self.shapes.binarized
        hidden = np.array([not label for label in self.labels or self.symbols] + [True] * new)
        parent, left, right, terminal = columns
        return BinaryRules(
            hidden, len(self.terminals), parent, left, right, terminal, np.append(self.probabilities, np.ones(new))
        )

    def totals(self, values: Floats) -> Floats:
        return sum_by(self.shapes.parents, values, len(self.symbols))[self.shapes.parents]

    def kernel(self, precision: str = "double") -> Kernel:
        rules = self.binary_rules()
        if dense := _as_dense(rules, precision):
            return dense
        form = NonEmpty(rules)
        return Mapped(RuleKernel(form.rules), lambda counts: form.counts(counts)[: len(self.shapes)])

    def _cell_bytes(self) -> int:
        return 16 * (1 + min(len(self.symbols) + self.shapes.binarized.new_symbols, 1000))

    def arrays(self) -> Arrays:
        shapes = self.shapes
        arrays = {"parents": shapes.parents, "children": shapes.children, "offsets": shapes.offsets}
        extra = {} if self.pseudo_counts is None else {"pseudo_counts": self.pseudo_counts}
        return {**arrays, "probabilities": self.probabilities, **extra}

    @classmethod
    def from_arrays(cls, arrays: Arrays, **names: Any) -> Self:
        size, vocabulary = len(names["symbols"]), len(names["terminals"])
        parents, children, offsets = (
            arrays[key].astype(np.int64, casting="safe") for key in ("parents", "children", "offsets")
        )
        probabilities, pseudo_counts = arrays["probabilities"].astype(float), arrays.get("pseudo_counts")
        if not (
            parents.ndim == children.ndim == 1
            and parents.shape == probabilities.shape == offsets[1:].shape
            and (pseudo_counts is None or (pseudo_counts.shape == parents.shape and np.isfinite(pseudo_counts).all()))
            and len(names.get("labels") or names["symbols"]) == size
            and (offsets[0], offsets[-1]) == (0, len(children))
            and (np.diff(offsets) >= 0).all()
            and ((parents >= 0) & (parents < size)).all()
            and ((children >= -vocabulary) & (children < size)).all()
        ):
            raise InputError("the arrays of rules do not fit each other, or name symbols that are not there")
        shapes = RuleShapes(size, parents.astype(np.int32), children.astype(np.int32), offsets)
        return cls(shapes=shapes, probabilities=probabilities, pseudo_counts=pseudo_counts, **names)


def dense_arrays(rules: BinaryRules, nonterminals: int) -> tuple[Floats, Floats, Ints]:
    """A and B for rules in Chomsky normal form, and each rule's place among their entries."""
    S, parent = rules.size, rules.parent.astype(np.int64)
    split = nonterminals * S * S
    places = np.where(
        rules.is_binary, (parent * S + rules.left) * S + rules.right, split + parent * rules.vocabulary + rules.terminal
    )
    A, B = np.split(sum_by(places, rules.weight, split + S * rules.vocabulary), [split])
    return A.reshape(nonterminals, S, S), B.reshape(S, -1), places


def _as_dense(rules: BinaryRules, precision: str) -> Kernel | None:
    """The dense kernel, for a list that holds a good share of all the normal-form rules over its symbols."""
    if rules.hidden.any() or not (rules.is_binary | rules.is_lexical).all():
        return None
    nonterminals = 1 + int(rules.parent[rules.is_binary].max(initial=0))
    if rules.is_binary.sum() < max(64, nonterminals * rules.size**2 / 16):
        return None
    A, B, places = dense_arrays(rules, nonterminals)
    return Mapped(DenseKernel(A, B, precision), lambda counts: counts[places])
