"""Hidden Markov models with start and end probabilities, and their exact normal form."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from scfg_mpi.arrays import Arrays, Floats, Ints, ratio
from scfg_mpi.chart.hmm import HmmKernel
from scfg_mpi.chart.kernel import ChartCost
from scfg_mpi.chart.prefixes import TokenScorer
from scfg_mpi.corpus.batch import Batch
from scfg_mpi.errors import InputError
from scfg_mpi.grammar.dense import DenseGrammar
from scfg_mpi.grammar.description import Chain, Description
from scfg_mpi.grammar.diagnostics import require_distribution
from scfg_mpi.grammar.model import OTHER_WORDS, Emissions, Excerpt, Model, Terminal, table_emissions, table_excerpt
from scfg_mpi.grammar.rules import RuleGrammar
from scfg_mpi.limits import require_memory

TOKENS_A_PIECE = 16_000


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Hmm(Model):
    """A state emits a terminal and then moves or ends: `transition[i].sum() + end[i]` is one. Symbols are states."""

    family = "hmm"
    first_format = 1
    options = frozenset({"states", "variational"})
    uses_brackets = False
    start: Floats
    transition: Floats
    end: Floats
    emission: Floats

    def __post_init__(self) -> None:
        K, V = len(self.symbols), len(self.terminals)
        if [array.shape for array in self.arrays().values()] != [(K,), (K, K), (K,), (K, V)]:
            raise InputError(f"the arrays of the HMM do not fit {K} states and {V} terminals")

    @classmethod
    def uniform(cls, terminals: tuple[str, ...], options: Mapping[str, Any]) -> Hmm:
        states = options["states"]
        require_memory(128.0 * states * (states + len(terminals)), f"an HMM of {states:,} states", "use fewer --states")
        return cls(
            start=np.full(states, 1 / states),
            transition=np.full((states, states), 1 / (states + 1)),
            end=np.full(states, 1 / (states + 1)),
            emission=np.full((states, len(terminals)), 1 / len(terminals)),
            symbols=tuple(f"Q{state + 1}" for state in range(states)),
            terminals=terminals,
        )

    @property
    def parameters(self) -> Floats:
        return np.concatenate([array.ravel() for array in self.arrays().values()])

    def with_parameters(self, parameters: Floats) -> Self:
        start, transition, end, emission = self.unflatten(parameters)
        return replace(self, start=start, transition=transition, end=end, emission=emission, history=None)

    def unflatten(self, values: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """A vector such as the expected counts, in the shapes of start, transition, end and emission."""
        K = len(self.symbols)
        chain = values[: K * (K + 2)].reshape(K + 2, K)
        return chain[0], chain[1:-1], chain[-1], values[K * (K + 2) :].reshape(K, -1)

    def as_rules(self) -> RuleGrammar:
        """S -> X_i, X_i -> Y_i X_j | Y_i, Y_i -> terminal: rules (a) to (d) of Lari and Young (1990)."""
        rest, states = [f"{state}+" for state in self.symbols], self.symbols
        root = "S" if "S" not in states else "S" * (max(map(len, rest)) + 1)
        rules: list[tuple[str, tuple[str, ...], float]] = [
            (root, (x,), p) for x, p in zip(rest, self.start, strict=True)
        ]
        for x, y, moves, end, words in zip(rest, states, self.transition, self.end, self.emission, strict=True):
            rules += [(x, (y, following), p) for following, p in zip(rest, moves, strict=True)]
            rules.append((x, (y,), end))
            rules += [(y, (Terminal(self.terminals[m]),), words[m]) for m in np.flatnonzero(words)]
        grammar = RuleGrammar.from_named_rules([rule for rule in rules if rule[2] > 0], root, self.terminals)
        return replace(grammar, tokenization=self.tokenization)

    def as_dense(self) -> DenseGrammar:
        """The normal form with 2K + 1 symbols, which gives every string the HMM's probability.

        X_i derives two or more words from state i, and the preterminal Y_i one. Only S emits besides,
        for the one-word strings, which the conversion of Lari and Young (1990) leaves out.
        """
        K = len(self.symbols)
        states, going = np.arange(K), self.transition.sum(axis=1)
        onward = np.hstack([np.zeros((K, 1)), self.transition * going, self.transition * self.end])
        A, B = np.zeros((K + 1, 2 * K + 1, 2 * K + 1)), np.zeros((2 * K + 1, len(self.terminals)))
        A[0, K + 1 :] = self.start[:, None] * onward
        A[1 + states, K + 1 + states] = ratio(onward, going[:, None])
        B[0], B[K + 1 :] = (self.start * self.end) @ self.emission, self.emission
        symbols = ("S", *(f"X{i + 1}" for i in states), *(f"P{i + 1}" for i in states))
        return DenseGrammar(A=A, B=B, symbols=symbols, terminals=self.terminals, tokenization=self.tokenization)

    def totals(self, values: Floats) -> Floats:
        start, transition, end, emission = self.unflatten(values)
        K, moves = len(start), transition.sum(axis=1) + end
        emitted = np.repeat(emission.sum(axis=1), emission.shape[1])
        return np.concatenate([np.full(K, start.sum()), np.repeat(moves, K), moves, emitted])

    def kernel(self, precision: str = "double") -> HmmKernel:
        return HmmKernel(np.vstack([self.start, self.transition, self.end]), self.emission)

    def token_scorer(self) -> TokenScorer:
        require_distribution(self.as_rules().binary_rules(), "prefix probabilities", finite=False)
        return self.kernel().score_tokens

    def arrays(self) -> Arrays:
        return {"start": self.start, "transition": self.transition, "end": self.end, "emission": self.emission}

    @classmethod
    def from_arrays(cls, arrays: Arrays, **names: Any) -> Self:
        names |= {key: arrays[key].astype(float) for key in ("start", "transition", "end", "emission")}
        return cls(**names)

    def chart_cost(self, batch: Batch) -> ChartCost:
        """Forward-backward takes time and memory in proportion to the tokens, and has no splits."""
        lengths = batch.lengths
        return ChartCost(lengths / TOKENS_A_PIECE, 16.0 * len(self.symbols) * lengths, np.zeros(len(batch)))

    def decoding_cost(self, batch: Batch) -> ChartCost:
        """Trees come from the chart of the HMM's rules."""
        return self.as_rules().chart_cost(batch)

    def structure(self) -> Hashable:
        return self.family, self.symbols, self.terminals

    def emissions(self) -> Emissions:
        K = len(self.symbols)
        return table_emissions(K * (K + 2), K, len(self.terminals))

    def excerpt(self, words: Ints) -> Excerpt:
        K = len(self.symbols)
        emission, places = table_excerpt(K * (K + 2), self.emission, words)
        terminals = (*(self.terminals[word] for word in words.tolist()), OTHER_WORDS)
        return Excerpt(replace(self, emission=emission, terminals=terminals), places)

    def normal_form(self) -> DenseGrammar:
        return self.as_dense()

    def description(self) -> Description:
        chain = Chain(self.start, self.transition, self.end, self.emission)
        return super().description()._replace(symbol_noun="states", chain=chain)
