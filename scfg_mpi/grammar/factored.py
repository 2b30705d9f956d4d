"""Grammars in which a parent chooses its left and its right child independently (Liu, Yang, Kim and Tu 2023).

This is what `--model neural` saves. The network that trained it is not needed to use it.
"""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from scfg_mpi.arrays import Arrays, Floats, Ints
from scfg_mpi.chart.binary import NONE, BinaryRules
from scfg_mpi.chart.decoder import Decoder
from scfg_mpi.chart.factored import FactoredKernel
from scfg_mpi.chart.factored_decoder import FactoredDecoder
from scfg_mpi.chart.kernel import ChartCost
from scfg_mpi.corpus.batch import Batch
from scfg_mpi.errors import InputError
from scfg_mpi.grammar.dense import symbol_names
from scfg_mpi.grammar.description import Description
from scfg_mpi.grammar.model import OTHER_WORDS, Emissions, Excerpt, Model, table_emissions, table_excerpt
from scfg_mpi.grammar.rules import RuleGrammar


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FactoredGrammar(Model):
    """The symbols are the root, N nonterminals and P preterminals. The tables number them without the root.

    The root has one child, which is symbol j with probability `start[j]`. Nonterminal i has the two children j and k
    with probability `children[0, i, j] * children[1, i, k]`. Preterminal p emits terminal m with probability
    `emission[p, m]`.
    """

    family = "factored"
    options = frozenset({"variational"})
    start: Floats  # [N + P]
    children: Floats  # [2, N, N + P]
    emission: Floats  # [P, terminals]

    def __post_init__(self) -> None:
        size, V = len(self.symbols) - 1, len(self.terminals)
        P = len(self.emission) if self.emission.ndim else 0
        if not 0 < P < size or [table.shape for table in self.arrays().values()] != [
            (size,),
            (2, size - P, size),
            (P, V),
        ]:
            raise InputError(f"the tables of the factored grammar do not fit {size + 1} symbols and {V} terminals")

    @classmethod
    def of_size(cls, nonterminals: int, preterminals: int, terminals: tuple[str, ...]) -> Self:
        """The grammar in which every distribution is uniform."""
        size = nonterminals + preterminals
        return cls(
            symbols=symbol_names([None] * (1 + size), 1 + nonterminals),
            terminals=terminals,
            start=np.full(size, 1 / size),
            children=np.full((2, nonterminals, size), 1 / size),
            emission=np.full((preterminals, len(terminals)), 1 / len(terminals)),
        )

    @property
    def parameters(self) -> Floats:
        return np.concatenate([table.ravel() for table in self.arrays().values()])

    def with_parameters(self, parameters: Floats) -> Self:
        start, children, emission = self.as_tables(parameters).values()
        return replace(self, start=start, children=children, emission=emission, history=None)

    def as_tables(self, values: Floats) -> dict[str, Floats]:
        parts = np.split(values, np.cumsum([self.start.size, self.children.size]))
        return {
            name: part.reshape(table.shape) for (name, table), part in zip(self.arrays().items(), parts, strict=True)
        }

    def totals(self, values: Floats) -> Floats:
        tables = self.as_tables(values).values()
        return np.concatenate([np.repeat(table.sum(axis=-1), table.shape[-1]) for table in tables])

    def kernel(self, precision: str = "double") -> FactoredKernel:
        return FactoredKernel(self.start, self.children, self.emission, precision)

    def decoder(self, threshold: float = 0) -> Decoder:
        tables = self.start, self.children, self.emission
        return FactoredDecoder(self.symbols, *tables, super().decoder)

    def chart_cost(self, batch: Batch) -> ChartCost:
        """However large the grammar, a piece keeps a few sentences, so that adding up its counts costs little."""
        N = self.children.shape[1]
        return ChartCost.of_charts(batch, span=min(max(N / 16, 1), 8), split=2 / (N + 8), cell_bytes=24 * (N + 8))

    def decoding_cost(self, batch: Batch) -> ChartCost:
        """Parsing also keeps a few tables with every symbol's posterior over every span."""
        cost = self.chart_cost(batch)
        return cost._replace(work=3 * cost.work, bytes=cost.bytes + 32 * len(self.symbols) * batch.chart_sizes()[0])

    def structure(self) -> Hashable:
        return self.family, self.symbols, self.terminals, len(self.emission)

    def arrays(self) -> Arrays:
        return {"start": self.start, "children": self.children, "emission": self.emission}

    @classmethod
    def from_arrays(cls, arrays: Arrays, **names: Any) -> Self:
        names |= {key: arrays[key].astype(float) for key in ("start", "children", "emission")}
        return cls(**names)

    def emissions(self) -> Emissions:
        return table_emissions(self.start.size + self.children.size, *self.emission.shape)

    def excerpt(self, words: Ints) -> Excerpt:
        emission, places = table_excerpt(self.start.size + self.children.size, self.emission, words)
        terminals = (*(self.terminals[word] for word in words.tolist()), OTHER_WORDS)
        return Excerpt(replace(self, emission=emission, terminals=terminals), places)

    def as_rules(self) -> RuleGrammar:
        """A nonterminal X gets the one rule X -> X_left X_right, and those two hidden symbols each choose a child."""
        _, N, size = self.children.shape
        nonterminals, hidden = 1 + np.arange(N), 1 + size + np.arange(2 * N).reshape(2, N)
        any_child, preterminals = 1 + np.arange(size), 1 + np.arange(N, size)
        # Each group is a parent, a left child, a right child, a terminal and a probability, to be broadcast.
        groups: list[tuple[Any, ...]] = [
            (0, any_child, NONE, NONE, self.start),
            (nonterminals, hidden[0], hidden[1], NONE, 1.0),
            (hidden[:, :, None], any_child, NONE, NONE, self.children),
            (preterminals[:, None], NONE, NONE, np.arange(len(self.terminals)), self.emission),
        ]
        columns = zip(*(np.broadcast_arrays(*group) for group in groups), strict=True)
        *numbers, weight = (np.concatenate(column, axis=None) for column in columns)
        parent, left, right, terminal = (column.astype(np.int32) for column in numbers)
        names = (*self.symbols, *(f"{name}_{side}" for side in ("left", "right") for name in self.symbols[1 : 1 + N]))
        rules = BinaryRules(np.arange(len(names)) > size, len(self.terminals), parent, left, right, terminal, weight)
        grammar = RuleGrammar.from_binary_rules(rules.take(weight > 0), names, self)
        return replace(grammar, labels=(*self.symbols, *[""] * (2 * N)))

    def description(self) -> Description:
        return super().description()._replace(preterminals=len(self.emission))
