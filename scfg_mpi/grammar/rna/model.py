"""The family of `--model rna`: a pair grammar whose symbols may be divided into subsymbols."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from scfg_mpi.arrays import Arrays, Bools, Floats, Ints, ratio, sum_by
from scfg_mpi.chart.decoder import Decoder
from scfg_mpi.chart.kernel import ChartCost
from scfg_mpi.chart.mixture import RenumberedDecoder
from scfg_mpi.chart.pair_rules import CHART_SIZES, PairRules
from scfg_mpi.chart.pairs import PairChart, PairKernel, derivation_sizes
from scfg_mpi.corpus.batch import Batch
from scfg_mpi.corpus.structure import BASE_SETS, NUCLEOTIDES, PAIRS
from scfg_mpi.corpus.tokens import Tokenization
from scfg_mpi.errors import InputError
from scfg_mpi.grammar.model import Model
from scfg_mpi.grammar.refined import RefinedModel
from scfg_mpi.grammar.rna.base import BaseGrammar
from scfg_mpi.grammar.rna.listing import listed_rules
from scfg_mpi.grammar.rna.stems import stems_and_loops
from scfg_mpi.grammar.rna.written import written_grammar
from scfg_mpi.grammar.rules import RuleGrammar
from scfg_mpi.grammar.subsymbols import Refinement

# Every letter for a base is a terminal. Rules emit only the four nucleotides, and an IUPAC code sums over its own.
TERMINALS = tuple(BASE_SETS)
TERMINAL_SETS = np.array(list(BASE_SETS.values()), np.int32)
SPANS_A_PIECE, NODES_A_PIECE = 12_000, 30_000  # Each takes about a hundredth of a second with eight subsymbols.


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RnaGrammar(RefinedModel):
    """A distribution over RNA sequences and their structures. Make one with `train(..., model="rna")`."""

    family = "rna"
    uses_brackets = False

    terminals: tuple[str, ...] = TERMINALS
    tokenization: Tokenization = field(default_factory=lambda: Tokenization("chars"))
    pair_rules: PairRules  # These have the same blocks as `refinement`.
    hidden: Bools  # This marks the symbols that only help to write a user's rules as base rules.

    @classmethod
    def of_base(cls, base: BaseGrammar) -> Self:
        symbols = tuple(dict.fromkeys(name for rule in base.weights for name in (rule.parent, *rule.children)))
        number = {symbol: index for index, symbol in enumerate(symbols)}
        rules = np.full((len(base.weights), 3), -1, np.int32)
        for row, rule in zip(rules, base.weights, strict=True):
            row[: 1 + len(rule.children)] = [number[name] for name in (rule.parent, *rule.children)]
        emissions = [(BASE_SETS.get(rule.first, 0), BASE_SETS.get(rule.last, 0), rule.paired) for rule in base.weights]
        weights = np.array(list(base.weights.values()), float)
        refinement = Refinement.unsplit(rules, weights / np.bincount(rules[:, 0], weights)[rules[:, 0]], len(symbols))
        pair_rules = PairRules(refinement.blocks, np.array(emissions, np.int32))
        hidden = np.array([symbol in base.hidden for symbol in symbols])
        return cls(symbols=symbols, refinement=refinement, pair_rules=pair_rules, hidden=hidden)

    @classmethod
    def uniform(cls, terminals: tuple[str, ...], options: Mapping[str, Any]) -> Self:
        return cls.of_base(stems_and_loops())

    @classmethod
    def starting_from(cls, grammar: Model) -> RnaGrammar:
        return grammar if isinstance(grammar, cls) else cls.of_base(written_grammar(grammar.as_rules()))

    @classmethod
    def members_of(cls, model: Model) -> list[RnaGrammar]:
        """The pair grammars that any model is made of. Rules that a user wrote are converted."""
        return [cls.starting_from(member) for member in model.single_models()]

    def split(self, rng: np.random.Generator, noise: float) -> Self:
        """With every subsymbol in two halves, which differ by a little noise."""
        finer = self.refinement.split(rng, noise)
        return replace(self, refinement=finer, pair_rules=replace(self.pair_rules, blocks=finer.blocks), history=None)

    def base_probabilities(self, counts: Floats, pseudo_count: float) -> Floats:
        """The relative frequency of each base rule, from the counts of its subsymbols."""
        parents = self.refinement.rules[:, 0]
        totals = sum_by(self.pair_rules.entries[0], counts, len(parents)) + pseudo_count
        return ratio(totals, np.bincount(parents, totals)[parents])

    def chart(self) -> PairChart:
        return PairChart(self.pair_rules, self.parameters)

    def kernel(self, precision: str = "double") -> PairKernel:
        return PairKernel(self.pair_rules, self.parameters, TERMINAL_SETS)

    def decoder(self, threshold: float = 0) -> Decoder:
        """Trees come from the list of rules, which spells each nucleotide in just one way."""
        spelling = {BASE_SETS[letter]: TERMINALS.index(letter) for letter in NUCLEOTIDES}
        numbers = [spelling.get(bases, terminal) for terminal, bases in enumerate(TERMINAL_SETS.tolist())]
        return RenumberedDecoder(super().decoder(threshold), np.array(numbers, np.int32))

    def chart_cost(self, batch: Batch) -> ChartCost:
        """Training splits a grammar after it has cut the corpus into pieces, so this reckons with eight subsymbols.

        The brackets of a batch with structures stand for its known pairs.
        """
        batch = batch if PAIRS in batch.annotations else batch.without_brackets()
        work, memory, splits = self._cost(batch, max(8, self.pair_rules.chart_size), everything=True)
        nodes = derivation_sizes(batch)
        return ChartCost(np.where(nodes, nodes / NODES_A_PIECE, work), memory * (nodes == 0), splits * (nodes == 0))

    def decoding_cost(self, batch: Batch) -> ChartCost:
        return self.as_rules().decoding_cost(batch)

    def folding_cost(self, batch: Batch, everything: bool) -> ChartCost:
        """The chart keeps `everything` for Viterbi. Besides the chart, there are two squares of pair probabilities."""
        cost = self._cost(batch, self.pair_rules.chart_size, everything)
        return cost._replace(bytes=cost.bytes + 16.0 * batch.lengths**2)

    def _cost(self, batch: Batch, subsymbols: int, everything: bool) -> ChartCost:
        spans, splits = batch.chart_sizes()
        work = (spans + splits / 100 + batch.lengths) * subsymbols / 8 / SPANS_A_PIECE
        return ChartCost(work, spans * self.pair_rules.span_bytes(subsymbols, everything), splits)

    def structure(self) -> Hashable:
        return (
            self.family,
            self.symbols,
            *(values.tobytes() for key, values in self.arrays().items() if key != "probabilities"),
        )

    def arrays(self) -> Arrays:
        return {
            **self.refinement.arrays(),
            "emissions": self.pair_rules.emissions,
            "hidden": self.hidden.astype(np.int8),
        }

    @classmethod
    def from_arrays(cls, arrays: Arrays, **names: Any) -> Self:
        refinement = Refinement.from_arrays(arrays)
        emissions, hidden = arrays["emissions"].astype(np.int64, casting="safe"), arrays["hidden"].astype(bool)
        if not (
            _are_emissions(emissions, refinement.rules)
            and refinement.sizes.max() <= CHART_SIZES[-1]
            and hidden.shape == refinement.sizes.shape == (len(names["symbols"]),)
            and names["terminals"] == TERMINALS
        ):
            raise InputError("the arrays of the pair grammar do not fit each other")
        pair_rules = PairRules(refinement.blocks, emissions.astype(np.int32))
        return cls(refinement=refinement, pair_rules=pair_rules, hidden=hidden, **names)

    def as_rules(self) -> RuleGrammar:
        grammar = listed_rules(self.pair_rules, self.parameters, self.symbols, self.hidden, self.terminals)
        return replace(grammar, tokenization=self.tokenization)


def _are_emissions(emissions: Ints, rules: Ints) -> bool:
    if emissions.shape != rules.shape:
        return False
    bases, paired = emissions[:, :2], emissions[:, 2]
    return bool(
        np.isin(bases, (0, 1, 2, 4, 8)).all()
        and ((paired == 0) | ((paired == 1) & bases.all(axis=1))).all()
        and not bases[rules[:, 2] >= 0].any()
    )
