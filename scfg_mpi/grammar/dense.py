"""Dense grammars in Chomsky normal form: the A and B of Lari and Young (1990)."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace
from itertools import count
from typing import Any, Self

import numpy as np

from scfg_mpi.arrays import Arrays, Floats
from scfg_mpi.chart.binary import BinaryRules
from scfg_mpi.chart.dense import DenseKernel
from scfg_mpi.errors import InputError
from scfg_mpi.grammar.model import Model
from scfg_mpi.grammar.rules import RuleGrammar
from scfg_mpi.limits import require_memory


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DenseGrammar(Model):
    """`A[i, j, k]` is P(i -> j k) and `B[i, m]` is P(i -> terminal m). Preterminals come last, with no row in A."""

    family = "dense"
    A: Floats
    B: Floats

    def __post_init__(self) -> None:
        S, V = len(self.symbols), len(self.terminals)
        if self.A.shape[1:] != (S, S) or not 0 < len(self.A) <= S or self.B.shape != (S, V):
            raise InputError(f"A {self.A.shape} and B {self.B.shape} do not fit {S} symbols and {V} terminals")

    @property
    def parameters(self) -> Floats:
        return np.concatenate([self.A.ravel(), self.B.ravel()])

    def with_parameters(self, parameters: Floats) -> Self:
        A, B = self.unflatten(parameters)
        return replace(self, A=A, B=B, history=None)

    def unflatten(self, values: Floats) -> tuple[Floats, Floats]:
        """A vector such as the expected counts, in the shapes of A and B."""
        return values[: self.A.size].reshape(self.A.shape), values[self.A.size :].reshape(self.B.shape)

    def as_rules(self) -> RuleGrammar:
        rules = BinaryRules.of_dense(self.A, self.B)
        return RuleGrammar.from_binary_rules(rules.take(rules.weight > 0), self.symbols, self)

    def totals(self, values: Floats) -> Floats:
        A, B = self.unflatten(values)
        sums = B.sum(axis=1)
        sums[: len(A)] += A.sum(axis=(1, 2))
        return np.repeat(np.concatenate([sums[: len(A)], sums]), [A[0].size] * len(A) + [B.shape[1]] * len(B))

    def kernel(self, precision: str = "double") -> DenseKernel:
        return DenseKernel(self.A, self.B, precision)

    def arrays(self) -> Arrays:
        return {"A": self.A, "B": self.B}

    @classmethod
    def from_arrays(cls, arrays: Arrays, **names: Any) -> Self:
        return cls(A=arrays["A"].astype(float), B=arrays["B"].astype(float), **names)

    def _split_cost(self) -> float:
        return 1.6 / (len(self.A) + 4)

    def _cell_bytes(self) -> int:
        return 20 * (len(self.A) + 8)


def require_room(nonterminals: int, preterminals: int, terminals: int, purpose: str = "") -> None:
    """Training holds about a dozen arrays the size of the parameters."""
    size = nonterminals + preterminals
    require_memory(
        12 * 8 * (nonterminals * size**2 + size * terminals),
        f"{purpose}a dense grammar of {size:,} symbols and {terminals:,} terminals",
        "use fewer symbols, or fewer terminals by way of --min-count",
    )


def symbol_names(names: list[str | None], nonterminals: int, taken: Collection[str] = ()) -> tuple[str, ...]:
    """Fill in the names that are None: S, X1, X2, ..., and P1, P2, ... for preterminals."""
    used = {*names, *taken}

    def unused(letter: str) -> Any:
        return (name for number in count(1) if (name := f"{letter}{number}") not in used)

    inner, outer = unused("X"), unused("P")
    return tuple(
        name or ("S" if i == 0 else next(inner if i < nonterminals else outer)) for i, name in enumerate(names)
    )


def emits(nonterminals: int, preterminals: int) -> Floats:
    """A column of ones for the symbols that may emit a word."""
    index = np.arange(nonterminals + preterminals)
    return ((index == 0) | (index >= nonterminals) | (preterminals == 0)).astype(float)[:, None]
