"""The hooks that a family of models fills in. Nothing outside a family asks which one it has."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from scfg_mpi.arrays import Arrays, Bools, Floats, Ints
from scfg_mpi.chart.decoder import Decoder
from scfg_mpi.chart.kernel import ChartCost, Kernel
from scfg_mpi.chart.prefixes import TokenScorer
from scfg_mpi.corpus.batch import Batch
from scfg_mpi.corpus.corpus import Corpus
from scfg_mpi.corpus.tokens import Tokenization
from scfg_mpi.errors import InputError, warn
from scfg_mpi.grammar.description import Description, Listing
from scfg_mpi.grammar.history import History
from scfg_mpi.grammar.rule_decoder import RuleDecoder
from scfg_mpi.grammar.rule_list import Rule as Rule
from scfg_mpi.grammar.rule_list import RuleList
from scfg_mpi.grammar.rule_list import Terminal as Terminal
from scfg_mpi.grammar.rule_list import quoted as quoted

OTHER_WORDS = "\0other words"  # This is the last terminal of an `Excerpt`. No token can have such a name.


class Emissions(NamedTuple):
    """The parameters that are each the probability that one symbol emits one word."""

    places: Ints  # These are indices into `parameters`.
    symbols: Ints
    terminals: Ints


class Excerpt(NamedTuple):
    """A model over a few of another's terminals, and one more that stands for all the rest."""

    model: Model
    places: Ints  # The whole model's index of each parameter; -1 - i where symbol i emits the rest.


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Model(ABC):
    """A probability distribution over sentences. Symbol 0 of a grammar is its start.

    A new family is a subclass that fills in the abstract methods, and is given to `register_family`.
    """

    family: ClassVar[str]
    trained_as: ClassVar[str | None] = None  # The `--model` that keeps a model in this family, if not `family`.
    options: ClassVar[frozenset[str]] = frozenset()  # The options of `train` that it takes, besides the common ones.
    uses_brackets: ClassVar[bool] = True
    first_format: ClassVar[int] = 2  # This is the earliest version of the model file that can hold it.

    symbols: tuple[str, ...]
    terminals: tuple[str, ...]
    tokenization: Tokenization = field(default_factory=Tokenization)
    history: History | None = None

    def __repr__(self) -> str:
        return f"{type(self).__name__}({len(self.symbols)} symbols, {len(self.terminals)} terminals)"

    # The probabilities.

    @property
    @abstractmethod
    def parameters(self) -> Floats:
        """Every probability, as one vector. Expected counts come in the same order."""

    @abstractmethod
    def with_parameters(self, parameters: Floats) -> Self:
        """This model with other probabilities."""

    @abstractmethod
    def totals(self, values: Floats) -> Floats:
        """For each parameter, the sum of `values` over the distribution that it belongs to."""

    def reestimated(self, counts: Floats) -> Self:
        """The M-step (Lari and Young 1990, equations 20 and 21). A symbol with no counts keeps its old row."""
        totals = self.totals(counts)
        return self.with_parameters(np.divide(counts, totals, out=self.parameters.copy(), where=totals > 0))

    def as_tables(self, values: Floats) -> dict[str, Floats]:
        """A vector such as the expected counts, cut into the family's named tables, if it has any."""
        return {}

    # Computing with them.

    @abstractmethod
    def kernel(self, precision: str = "double") -> Kernel:
        """The dynamic program that scores sentences and gives their expected counts."""

    def decoder(self, threshold: float = 0) -> Decoder:
        """What finds trees and span posteriors. `threshold` is a beam, which a decoder that needs none may ignore."""
        return RuleDecoder(self.as_rules(), threshold)

    def token_scorer(self) -> TokenScorer | None:
        """The family's own way to score each token given those before it, if it is quicker than through the rules."""
        return None

    def chart_cost(self, batch: Batch) -> ChartCost:
        """The work and memory that the kernel needs for each sentence. They must not depend on the probabilities."""
        return ChartCost.of_charts(batch, split=0.5, cell_bytes=8 * min(len(self.symbols), 500))

    def check_text(self, corpus: Corpus) -> None:  # noqa: B027
        """Warn of anything in a text, already in this model's tokens, that will spoil its scores or parses."""

    def decoding_cost(self, batch: Batch) -> ChartCost:
        """The same for the decoder, whose charts are usually like the kernel's."""
        return self.chart_cost(batch)

    def single_models(self) -> tuple[Model, ...]:
        """The members of an ensemble. Any other model is its own only member."""
        return (self,)

    def structure(self) -> Hashable | None:
        """A key that is equal for two models only if they differ in nothing but their parameters.

        While it stays the same, only the parameters are sent to the ranks. With None the whole model always is.
        """
        return None

    # Saving them, and sending them to another rank.

    @abstractmethod
    def arrays(self) -> Arrays:
        """All that the model holds, besides its `names`."""

    def names(self) -> dict[str, tuple[str, ...]]:
        """The model's lists of names, by the field that holds each."""
        return {"symbols": self.symbols, "terminals": self.terminals}

    @classmethod
    @abstractmethod
    def from_arrays(cls, arrays: Arrays, **names: Any) -> Self:
        """The model that gave these `arrays`, with its `names` and `tokenization`. They may be from a damaged file."""

    # Training.

    @classmethod
    def uniform(cls, terminals: tuple[str, ...], options: Mapping[str, Any]) -> Model:
        """The model in which everything possible is equally likely, of the size that `train`'s options ask for."""
        raise InputError(f"--model {cls.family} cannot start from nothing", "give a --grammar")

    @classmethod
    def starting_from(cls, grammar: Model) -> Model:
        """The model of this family that training begins with, when the user gives `--grammar`."""
        if not isinstance(grammar, cls):
            cause = f"--model {cls.family} and a --grammar that is no {cls.family.upper()} contradict each other"
            raise InputError(cause, "leave one out")
        return grammar

    def randomized(self, rng: np.random.Generator) -> Self:
        """A random start: each probability times a random factor. From a uniform model that draws evenly."""
        parameters = self.parameters
        return self.reestimated(parameters * rng.exponential(size=len(parameters)))

    def prior_counts(self) -> Floats | None:
        """Any pseudo-counts that the model itself brings to training."""
        return None

    def matching_rules(self, parent: int | None, children: Sequence[str | None]) -> Bools:
        """For a family that takes `--constraints`: the parameters of the rules that fit. None fits anything."""
        raise NotImplementedError

    def parent_of(self, parameter: int) -> str:
        """The symbol whose rule a parameter is the probability of."""
        return self.as_rules().rule(parameter).parent

    def emissions(self) -> Emissions | None:
        """With `excerpt`, this lets a step of stepwise EM leave out the words that its batch lacks."""
        return None

    def excerpt(self, words: Ints) -> Excerpt:
        """The model over these sorted terminals, which include all that have no `emissions`."""
        raise NotImplementedError

    # Showing them.

    @abstractmethod
    def as_rules(self) -> RuleList:
        """The same distribution as a list of rules: a `RuleGrammar`, with hidden symbols where need be."""

    def rules(self, cutoff: float = 0) -> Iterator[Rule]:
        """The rules more probable than `cutoff`, by parent, the likeliest first."""
        return self.as_rules().rules(cutoff)

    def normal_form(self) -> Model | None:
        """The model in Chomsky normal form, if the family has a better way there than through its rules."""
        return None

    def description(self) -> Description:
        """The model's size, and the tables that the report draws."""
        return Description(parameters=int((self.parameters > 0).sum()))

    def listings(self, cutoff: float) -> list[Listing]:
        """Any tables that say more than the rules do, without the entries of probability `cutoff` or less."""
        return []


def usable_brackets(model: Model, batch: Batch) -> Batch:
    """The batch, without its brackets if the model has no use for them."""
    if model.uses_brackets or not len(batch.brackets):
        return batch
    warn(f"an {model.family.upper()} has no phrases, so the corpus's brackets are not used")
    return batch.without_brackets()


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


def table_emissions(first: int, symbols: int, terminals: int) -> Emissions:
    """The `emissions` of a family whose parameters end, from index `first`, with a table of symbols by terminals."""
    rows, columns = np.indices((symbols, terminals), np.int32).reshape(2, -1)
    return Emissions(first + np.arange(symbols * terminals), rows, columns)


def table_excerpt(first: int, table: Floats, words: Ints) -> tuple[Floats, Ints]:
    """For the `excerpt` of such a family: its table, and the places of all its parameters."""
    rows = np.arange(len(table))[:, None]
    places = np.hstack([first + rows * table.shape[1] + words, -1 - rows])
    return np.pad(table[:, words], ((0, 0), (0, 1))), np.append(np.arange(first), places)
