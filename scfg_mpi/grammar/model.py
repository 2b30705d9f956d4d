"""What every family of models gives the EM loop and the tools around it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np

from scfg_mpi.arrays import Arrays, Floats
from scfg_mpi.chart.kernel import Kernel
from scfg_mpi.corpus.tokens import Tokenization
from scfg_mpi.errors import InputError, quote
from scfg_mpi.grammar.history import History

if TYPE_CHECKING:
    from scfg_mpi.grammar.rules import RuleGrammar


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


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Model(ABC):
    """A probability distribution over sentences. Symbol 0 of a grammar is its start."""

    family: ClassVar[str]
    symbols: tuple[str, ...]
    terminals: tuple[str, ...]
    tokenization: Tokenization = field(default_factory=Tokenization)
    history: History | None = None

    def __repr__(self) -> str:
        return f"{type(self).__name__}({len(self.symbols)} symbols, {len(self.terminals)} terminals)"

    @property
    @abstractmethod
    def parameters(self) -> Floats:
        """Every probability, as one vector. Expected counts come in the same order."""

    @abstractmethod
    def with_parameters(self, parameters: Floats) -> Self:
        """This model with other probabilities."""

    def reestimated(self, counts: Floats) -> Self:
        """The M-step (Lari and Young 1990, equations 20 and 21). A symbol with no counts keeps its old row."""
        totals = self.totals(counts)
        return self.with_parameters(np.divide(counts, totals, out=self.parameters.copy(), where=totals > 0))

    @abstractmethod
    def as_rules(self) -> RuleGrammar:
        """The same distribution as a list of rules."""

    def rules(self, cutoff: float = 0) -> Iterator[Rule]:
        """The rules more probable than `cutoff`, by parent, the likeliest first."""
        return self.as_rules().rules(cutoff)

    @abstractmethod
    def totals(self, values: Floats) -> Floats:
        """For each parameter, the sum of `values` over the distribution that it belongs to."""

    @abstractmethod
    def kernel(self, precision: str = "double") -> Kernel: ...

    @abstractmethod
    def arrays(self) -> Arrays:
        """What a file or another rank needs, besides the names."""

    @classmethod
    @abstractmethod
    def from_arrays(cls, arrays: Arrays, **names: Any) -> Self: ...

    def _split_cost(self) -> float | None:
        """The time for a split over that for a span; None if only tokens cost."""
        return 0.5

    def _cell_bytes(self) -> int:
        """The memory that a chart needs for each of the T^2 cells of T unbracketed tokens."""
        return 8 * min(len(self.symbols), 500)


def check_probabilities(model: Model, least_total: float = 1 - 1e-6) -> None:
    """Refuse a model whose parameters are not distributions. A symbol may have no rules at all."""
    parameters = model.parameters
    if not (np.isfinite(parameters).all() and (parameters >= 0).all()):
        raise InputError("a probability is negative or not a number")
    totals = model.totals(parameters)
    if (wrong := (totals > 1 + 1e-6) | ((totals < least_total) & (totals > 0))).any():
        raise InputError(f"a symbol's probabilities sum to {totals[wrong][0]:.6g}, not to one")
    for names in (model.symbols, model.terminals):
        if len(set(names)) < len(names) or not all(names):
            raise InputError("the names of symbols or of terminals repeat, or are empty")


def start_index(model: Model, start: str) -> int:
    if start not in model.symbols:
        raise InputError(f"the model has no symbol {quote(start)}", "check --start against `scfg show`")
    return model.symbols.index(start)
