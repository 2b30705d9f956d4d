"""Grammars as people write them: a list of rules that may be long, unary or empty."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from scfg_mpi.arrays import Arrays, Bools, Floats, Ints, offsets_of, rows_of, sum_by, take_rows
from scfg_mpi.chart.binary import BinaryRules
from scfg_mpi.chart.decoder import Decoder
from scfg_mpi.chart.dense import DenseKernel
from scfg_mpi.chart.dense_decoder import DenseDecoder
from scfg_mpi.chart.kernel import ChartCost, Kernel, Mapped
from scfg_mpi.chart.rules import RuleKernel
from scfg_mpi.corpus.batch import Batch
from scfg_mpi.errors import InputError
from scfg_mpi.grammar.empty import NonEmpty
from scfg_mpi.grammar.model import OTHER_WORDS, Emissions, Excerpt, Model
from scfg_mpi.grammar.rule_list import RuleList, Terminal, index_of
from scfg_mpi.grammar.shapes import RuleShapes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RuleGrammar(RuleList, Model):
    """Make one with `load`, `estimate` or `RuleGrammar.from_rules`."""

    family = "rules"
    first_format = 1
    trained_as = "pcfg"
    options = frozenset({"constraints", "variational"})

    @staticmethod
    def from_model(model: Model) -> RuleGrammar:
        """Any model as a plain list of rules, each of which training may then change by itself."""
        return RuleGrammar(**vars(model.as_rules()))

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
        """From rules whose terminals are marked as `Terminal`. Repeated rules add up, and nothing is normalised."""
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
    def from_binary_rules(cls, rules: BinaryRules, symbols: tuple[str, ...], like: Model | RuleList) -> Self:
        """From rules of at most two children, over the terminals of `like`."""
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

    def kernel(self, precision: str = "double") -> Kernel:
        rules = self.binary_rules()
        if dense := _nearly_dense(rules):
            A, B, places = dense
            return Mapped(DenseKernel(A, B, precision), lambda counts: counts[places])
        form = NonEmpty(rules)
        return Mapped(RuleKernel(form.rules), lambda counts: form.counts(counts)[: len(self.shapes)])

    def decoder(self, threshold: float = 0) -> Decoder:
        if not self.labels and (dense := _nearly_dense(self.binary_rules())):
            return DenseDecoder(dense[0], dense[1], self.symbols, super().decoder)
        return super().decoder(threshold)

    def chart_cost(self, batch: Batch) -> ChartCost:
        """A list of rules fills every cell of the chart, whatever the brackets."""
        cell_bytes = 16 * (1 + min(len(self.symbols) + self.shapes.binarized.new_symbols, 1000))
        span = 1 if len(self.shapes) < 1000 else 4
        return ChartCost.of_charts(batch.without_brackets(), span=span, split=0.08, cell_bytes=cell_bytes)

    def structure(self) -> Hashable:
        return self.family, self.symbols, self.terminals, self.labels, self.shapes

    def prior_counts(self) -> Floats | None:
        return self.pseudo_counts

    def matching_rules(self, parent: int | None, children: Sequence[str | None]) -> Bools:
        shapes = self.shapes
        rules = (np.diff(shapes.offsets) == len(children)) & (parent is None or shapes.parents == parent)
        for position, child in enumerate(children):
            if child is not None:
                is_terminal = isinstance(child, Terminal) or child not in self.symbols
                number = -1 - index_of(child, self.terminals, "terminal") if is_terminal else self.symbols.index(child)
                rules[rules] = shapes.children[shapes.offsets[:-1][rules] + position] == number
        return rules

    def emissions(self) -> Emissions:
        rules, offsets = self.shapes.lexicon
        return Emissions(rules, self.shapes.parents[rules], rows_of(offsets))

    def excerpt(self, words: Ints) -> Excerpt:
        old, (lexical, offsets) = self.shapes, self.shapes.lexicon
        kept = np.append(old.outside_lexicon, take_rows(lexical, offsets, words[words < len(offsets) - 1])[0])
        children, bounds = take_rows(old.children, old.offsets, kept)
        children = np.where(children < 0, -1 - np.searchsorted(words, -1 - children), children)
        shapes = RuleShapes(
            old.size,
            np.append(old.parents[kept], old.emitters).astype(np.int32),
            np.append(children, np.full(len(old.emitters), -1 - len(words))).astype(np.int32),
            np.append(bounds, bounds[-1] + 1 + np.arange(len(old.emitters))),
        )
        model = replace(
            self,
            terminals=(*(self.terminals[word] for word in words.tolist()), OTHER_WORDS),
            shapes=shapes,
            probabilities=np.pad(self.probabilities[kept], (0, len(old.emitters))),
            pseudo_counts=None,
        )
        return Excerpt(model, np.append(kept, -1 - old.emitters))

    def names(self) -> dict[str, tuple[str, ...]]:
        return {**super().names(), "labels": self.labels or ()}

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


def _nearly_dense(rules: BinaryRules) -> tuple[Floats, Floats, Ints] | None:
    """The `dense_arrays` of a list that holds a good share of all the normal-form rules over its symbols."""
    if rules.hidden.any() or not (rules.is_binary | rules.is_lexical).all():
        return None
    nonterminals = 1 + int(rules.parent[rules.is_binary].max(initial=0))
    if rules.is_binary.sum() < max(64, nonterminals * rules.size**2 / 16):
        return None
    return dense_arrays(rules, nonterminals)
