"""Dense grammars in Chomsky normal form: the A and B of Lari and Young (1990)."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import count
from typing import Any, Self

import numpy as np

from scfg_mpi.arrays import Arrays, Bools, Floats, Ints
from scfg_mpi.chart import native
from scfg_mpi.chart.binary import BinaryRules
from scfg_mpi.chart.decoder import Decoder
from scfg_mpi.chart.dense import DenseKernel
from scfg_mpi.chart.dense_decoder import DenseDecoder
from scfg_mpi.chart.kernel import ChartCost
from scfg_mpi.chart.prefixes import TokenScorer
from scfg_mpi.corpus.batch import Batch
from scfg_mpi.errors import InputError, warn
from scfg_mpi.grammar.description import Description
from scfg_mpi.grammar.model import OTHER_WORDS, Emissions, Excerpt, Model, table_emissions, table_excerpt
from scfg_mpi.grammar.rule_list import Terminal, index_of
from scfg_mpi.grammar.rules import RuleGrammar, dense_arrays
from scfg_mpi.limits import require_memory


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DenseGrammar(Model):
    """`A[i, j, k]` is P(i -> j k) and `B[i, m]` is P(i -> terminal m). Preterminals come last, with no row in A."""

    family = "dense"
    first_format = 1
    trained_as = "pcfg"
    options = frozenset({"nonterminals", "preterminals", "constraints", "variational"})
    A: Floats
    B: Floats

    def __post_init__(self) -> None:
        S, V = len(self.symbols), len(self.terminals)
        if self.A.shape[1:] != (S, S) or not 0 < len(self.A) <= S or self.B.shape != (S, V):
            raise InputError(f"A {self.A.shape} and B {self.B.shape} do not fit {S} symbols and {V} terminals")

    @classmethod
    def uniform(cls, terminals: tuple[str, ...], options: Mapping[str, Any]) -> DenseGrammar:
        """A symbol that may do both splits or emits with equal probability."""
        nonterminals, preterminals = options["nonterminals"], options.get("preterminals") or 0
        require_room(nonterminals, preterminals, len(terminals))
        size = nonterminals + preterminals
        A = np.full((nonterminals, size, size), 1 / size**2)
        B = may_emit(nonterminals, preterminals) * np.full(len(terminals), 1 / len(terminals))
        grammar = cls(A=A, B=B, symbols=symbol_names([None] * size, nonterminals), terminals=terminals)
        return grammar.reestimated(grammar.parameters)

    @classmethod
    def from_model(cls, model: Model, with_preterminals: bool) -> DenseGrammar:
        """Any model's normal form. With `with_preterminals`, the symbols that never split become preterminals."""
        if isinstance(model, cls):
            return model
        from scfg_mpi.grammar.normal_form import to_cnf  # SciPy is slow to import.

        grammar = to_cnf(model.as_rules())
        rules = grammar.binary_rules()
        if rules.is_empty.any():
            warn("a dense grammar has no empty string, so --floor shares out its probability")
        splits = np.isin(np.arange(rules.size), [0, *rules.parent[rules.is_binary]]) | (not with_preterminals)
        grammar = grammar.with_only_rules(~rules.is_empty).reordered(np.argsort(~splits, kind="stable")).normalized()
        require_room(int(splits.sum()), int((~splits).sum()), len(grammar.terminals))
        A, B, _ = dense_arrays(replace(grammar, labels=None).binary_rules(), int(splits.sum()))
        return cls(A=A, B=B, symbols=grammar.symbols, terminals=grammar.terminals)

    @property
    def parameters(self) -> Floats:
        return np.concatenate([self.A.ravel(), self.B.ravel()])

    def with_parameters(self, parameters: Floats) -> Self:
        A, B = self.unflatten(parameters)
        return replace(self, A=A, B=B, history=None)

    def unflatten(self, values: Floats) -> tuple[Floats, Floats]:
        """A vector such as the expected counts, in the shapes of A and B."""
        return values[: self.A.size].reshape(self.A.shape), values[self.A.size :].reshape(self.B.shape)

    def as_tables(self, values: Floats) -> dict[str, Floats]:
        return dict(zip("AB", self.unflatten(values), strict=True))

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

    def decoder(self, threshold: float = 0) -> Decoder:
        """The exact parse is quicker than any beam would be, so `threshold` is ignored."""
        return DenseDecoder(self.A, self.B, self.symbols, super().decoder)

    def token_scorer(self) -> TokenScorer | None:
        """This needs a grammar that is plainly consistent: every symbol has rules, and finitely many descendants."""
        N, totals = len(self.A), self.B.sum(axis=1)
        totals[:N] += self.A.sum(axis=(1, 2))
        expected_children = (self.A.sum(axis=1) + self.A.sum(axis=2))[:, :N]
        consistent = np.allclose(totals, 1, 0, 1e-9) and np.abs(np.linalg.eigvals(expected_children)).max() < 1 - 1e-9
        return self.kernel().score_tokens if consistent and native.chosen() != native.REFERENCE else None

    def arrays(self) -> Arrays:
        return {"A": self.A, "B": self.B}

    @classmethod
    def from_arrays(cls, arrays: Arrays, **names: Any) -> Self:
        return cls(A=arrays["A"].astype(float), B=arrays["B"].astype(float), **names)

    def chart_cost(self, batch: Batch) -> ChartCost:
        """Pieces are as long for any N, since the kernel shares work among the sentences of one."""
        N = len(self.A)
        return ChartCost.of_charts(batch, split=1.6 / (N + 4), cell_bytes=20 * (N + 8))

    def structure(self) -> Hashable:
        return self.family, self.symbols, self.terminals, len(self.A)

    def matching_rules(self, parent: int | None, children: Sequence[str | None]) -> Bools:
        def index(child: str | None, names: Sequence[str], kind: str) -> int | slice:
            return slice(None) if child is None else index_of(child, names, kind)

        A, B = np.zeros(self.A.shape, bool), np.zeros(self.B.shape, bool)
        parents = slice(None) if parent is None else slice(parent, parent + 1)
        if len(children) == 1:
            B[parents, index(children[0], self.terminals, "terminal")] = True
        elif len(children) != 2 or any(isinstance(child, Terminal) for child in children):
            raise InputError("a rule of a dense grammar has two symbols or one terminal", "part alternatives with |")
        else:
            A[(parents, *(index(child, self.symbols, "symbol") for child in children))] = True
        return np.concatenate([A.ravel(), B.ravel()])

    def parent_of(self, parameter: int) -> str:
        if parameter < self.A.size:
            return self.symbols[parameter // self.A[0].size]
        return self.symbols[(parameter - self.A.size) // len(self.terminals)]

    def emissions(self) -> Emissions:
        return table_emissions(self.A.size, len(self.symbols), len(self.terminals))

    def excerpt(self, words: Ints) -> Excerpt:
        B, places = table_excerpt(self.A.size, self.B, words)
        terminals = (*(self.terminals[word] for word in words.tolist()), OTHER_WORDS)
        return Excerpt(replace(self, B=B, terminals=terminals), places)

    def normal_form(self) -> Self:
        return self

    def description(self) -> Description:
        return super().description()._replace(preterminals=len(self.B) - len(self.A), binary_table=self.A)


def require_room(nonterminals: int, preterminals: int, terminals: int, purpose: str = "") -> None:
    """Refuse a grammar that is too large to train, which takes about sixteen arrays the size of its parameters."""
    size = nonterminals + preterminals
    require_memory(
        16 * 8 * (nonterminals * size**2 + size * terminals),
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


def may_emit(nonterminals: int, preterminals: int) -> Floats:
    """A column of ones for the symbols that may emit a word."""
    index = np.arange(nonterminals + preterminals)
    return ((index == 0) | (index >= nonterminals) | (preterminals == 0)).astype(float)[:, None]
