"""Hidden Markov models with start and end probabilities, and their exact normal form."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from scfg_mpi.arrays import Arrays, Floats, ratio
from scfg_mpi.chart.hmm import HmmKernel
from scfg_mpi.errors import InputError
from scfg_mpi.grammar.dense import DenseGrammar
from scfg_mpi.grammar.model import Model, Terminal
from scfg_mpi.grammar.rules import RuleGrammar


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Hmm(Model):
    """A state emits a terminal and then moves or ends: `transition[i].sum() + end[i]` is one. Symbols are states."""

    family = "hmm"
    start: Floats
    transition: Floats
    end: Floats
    emission: Floats

    def __post_init__(self) -> None:
        K, V = len(self.symbols), len(self.terminals)
        if [array.shape for array in self.arrays().values()] != [(K,), (K, K), (K,), (K, V)]:
            raise InputError(f"the arrays of the HMM do not fit {K} states and {V} terminals")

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

    def arrays(self) -> Arrays:
        return {"start": self.start, "transition": self.transition, "end": self.end, "emission": self.emission}

    @classmethod
    def from_arrays(cls, arrays: Arrays, **names: Any) -> Self:
        names |= {key: arrays[key].astype(float) for key in ("start", "transition", "end", "emission")}
        return cls(**names)

    def _split_cost(self) -> None:
        return None
