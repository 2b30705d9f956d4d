"""Several models of the same text as one. As a distribution an ensemble is the equal mixture of its members."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from scfg_mpi.arrays import Arrays, Floats, Ints, offsets_of, take_rows
from scfg_mpi.chart.decoder import Decoder
from scfg_mpi.chart.kernel import ChartCost, Kernel
from scfg_mpi.chart.mixture import MixtureKernel, RenumberedDecoder, mixture_scorer
from scfg_mpi.chart.prefixes import TokenScorer
from scfg_mpi.corpus.batch import Batch
from scfg_mpi.corpus.corpus import Corpus
from scfg_mpi.corpus.tokens import Tokenization
from scfg_mpi.errors import InputError, counted, quote, some
from scfg_mpi.grammar.description import Description
from scfg_mpi.grammar.families import pack, unpack
from scfg_mpi.grammar.model import Model
from scfg_mpi.grammar.rule_list import RuleList
from scfg_mpi.grammar.rules import RuleGrammar
from scfg_mpi.grammar.shapes import RuleShapes

SETTINGS = {
    "tokens": "--tokens",
    "lowercase": "--lowercase",
    "drop_punctuation": "--drop-punctuation",
    "unknown": "the class for unknown words",
}
REMEDY = "train every member on the same corpus, with the same corpus options"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Ensemble(Model):
    """The equal mixture of its `members`, parsed by combining their posteriors. Make one with `combine`."""

    family = "ensemble"
    trained_as = "pcfg"
    members: tuple[Model, ...]

    @classmethod
    def of(cls, members: Iterable[Model], names: Sequence[str] = ()) -> Self:
        """Join models over the same terminals. One that is itself an ensemble adds each of its own members.

        `names` say what a refusal calls the models, such as their files.
        """
        members = list(members)
        if not members:
            raise InputError("an ensemble needs members", "give at least one model")
        names = names or [f"model {number}" for number in range(1, len(members) + 1)]
        # A grammar that was written by hand leaves open whether its tokens are words, tags or characters.
        first = next((m for m, member in enumerate(members) if member.tokenization.tokens), 0)
        for member, name in zip(members, names, strict=True):
            _require_same_tokenization(members[first].tokenization, member.tokenization, names[first], name)
            _require_same_terminals(members[0].terminals, member.terminals, names[0], name)
        singles = tuple(one for member in members for one in member.single_models())
        return cls(
            members=singles,
            symbols=_joined_symbols([member.symbols for member in singles]),
            terminals=members[0].terminals,
            tokenization=members[first].tokenization,
        )

    def __repr__(self) -> str:
        return f"Ensemble({counted(len(self.members), 'member')}, {len(self.terminals)} terminals)"

    @property
    def parameters(self) -> Floats:
        return np.concatenate([member.parameters for member in self.members])

    def with_parameters(self, parameters: Floats) -> Self:
        members = tuple(member.with_parameters(part) for member, part in self._parts(parameters))
        return replace(self, members=members, history=None)

    def totals(self, values: Floats) -> Floats:
        return np.concatenate([member.totals(part) for member, part in self._parts(values)])

    def reestimated(self, counts: Floats) -> Self:
        members = tuple(member.reestimated(part) for member, part in self._parts(counts))
        return replace(self, members=members, history=None)

    def kernel(self, precision: str = "double") -> Kernel:
        return MixtureKernel([member.kernel(precision) for member in self.members], self._numberings)

    def decoder(self, threshold: float = 0) -> Decoder:
        decoders = [member.decoder(threshold) for member in self.members]
        for m, member in enumerate(self.members):
            if member.terminals != self.members[0].terminals:
                decoders[m] = RenumberedDecoder(decoders[m], self._numberings[m])
        return decoders[0].combine(decoders)

    def token_scorer(self) -> TokenScorer | None:
        scorers = [scorer for member in self.members if (scorer := member.token_scorer())]
        return mixture_scorer(scorers, self._numberings) if len(scorers) == len(self.members) else None

    def chart_cost(self, batch: Batch) -> ChartCost:
        return _in_turn([member.chart_cost(batch) for member in self.members])

    def check_text(self, corpus: Corpus) -> None:
        self.members[0].check_text(corpus)

    def decoding_cost(self, batch: Batch) -> ChartCost:
        return _in_turn([member.decoding_cost(batch) for member in self.members])

    def single_models(self) -> tuple[Model, ...]:
        return self.members

    def structure(self) -> Hashable | None:
        keys = tuple(member.structure() for member in self.members)
        return None if None in keys else (self.family, keys)

    def arrays(self) -> Arrays:
        arrays: Arrays = {}
        for m, member in enumerate(self.members):
            own = {**pack(member)[1], "family": np.array([member.family.encode()])}
            arrays |= {f"member/{m}/{key}": values for key, values in own.items()}
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Arrays, **names: Any) -> Self:
        members: list[Model] = []
        while (group := f"member/{len(members)}/") + "family" in arrays:
            own = {key.removeprefix(group): values for key, values in arrays.items() if key.startswith(group)}
            (family,) = own.pop("family").astype(str).tolist()
            if family == cls.family:
                raise InputError("a member of the ensemble is itself an ensemble")
            members.append(unpack({"family": family, "tokenization": asdict(names["tokenization"])}, own))
        ensemble = cls.of(members)
        if ensemble.symbols != names["symbols"]:
            raise InputError("the ensemble's symbols are not those of its members, so one is missing or damaged")
        return ensemble

    def as_rules(self) -> RuleGrammar:
        """All the members' rules. Symbol X of member 2 is called X_2, and trees still show it as X."""
        grammars = [member.as_rules() for member in self.members]
        firsts = 1 + offsets_of([len(grammar.symbols) for grammar in grammars])
        moved = [
            _moved(grammar, first, np.argsort(numbering))
            for grammar, first, numbering in zip(grammars, firsts.tolist(), self._numberings, strict=False)
        ]
        parents, children, lengths, probabilities = map(np.concatenate, zip(*moved, strict=True))
        # The new start symbol has the rules of every member's start, so that trees get no extra level.
        offsets, starting = offsets_of(lengths), np.flatnonzero(np.isin(parents, firsts))
        copies, copy_offsets = take_rows(children, offsets, starting)
        top: dict[tuple[int, ...], float] = {}
        for right_side, probability in zip(np.split(copies, copy_offsets[1:-1]), probabilities[starting], strict=True):
            key = tuple(right_side.tolist())
            top[key] = top.get(key, 0) + probability / len(grammars)
        shapes = RuleShapes(
            int(firsts[-1]),
            np.append(np.zeros(len(top)), parents).astype(np.int32),
            np.append([child for right_side in top for child in right_side], children).astype(np.int32),
            offsets_of([*map(len, top), *lengths.tolist()]),
        )
        labels = [label for grammar in grammars for label in grammar.labels or grammar.symbols]
        joined = RuleGrammar(
            symbols=_joined_symbols([grammar.symbols for grammar in grammars]),
            labels=(labels[0], *labels),
            terminals=self.terminals,
            tokenization=self.tokenization,
            shapes=shapes,
            probabilities=np.append(list(top.values()), probabilities),
        )
        unused = np.setdiff1d(firsts[:-1], children)  # These are the members' starts that are no rule's child.
        kept = np.setdiff1d(np.arange(shapes.size), unused)
        return joined.with_only_rules(~np.isin(shapes.parents, unused)).reordered(kept)

    def description(self) -> Description:
        return Description(parameters=sum(member.description().parameters for member in self.members))

    def _parts(self, values: Floats) -> Iterable[tuple[Model, Floats]]:
        """Each member with its part of a vector that is in the order of `parameters`."""
        ends = np.cumsum([len(member.parameters) for member in self.members])
        return zip(self.members, np.split(values, ends[:-1]), strict=True)

    @cached_property
    def _numberings(self) -> list[Ints]:
        """For each member, its own number for each of the ensemble's terminals, which are in the first's order."""
        numberings: list[Ints] = []
        for member in self.members:
            numbers = {terminal: number for number, terminal in enumerate(member.terminals)}
            numberings.append(np.array([numbers[terminal] for terminal in self.members[0].terminals], np.int32))
        return numberings


def _in_turn(costs: Sequence[ChartCost]) -> ChartCost:
    """The members take turns, so their work adds up and their memory does not."""
    work, memory, splits = zip(*costs, strict=True)
    return ChartCost(np.sum(work, axis=0), np.max(memory, axis=0), np.max(splits, axis=0))


def _moved(grammar: RuleList, first_symbol: int, terminals: Ints) -> tuple[Ints, Ints, Ints, Floats]:
    """The parents, children, lengths and probabilities of a member's rules, in the ensemble's numbering."""
    shapes = grammar.shapes
    children = shapes.children + first_symbol
    children[shapes.children < 0] = -1 - terminals[-1 - shapes.children[shapes.children < 0]]
    return shapes.parents + first_symbol, children, np.diff(shapes.offsets), grammar.probabilities


def _joined_symbols(members: Sequence[tuple[str, ...]]) -> tuple[str, ...]:
    """A start symbol that is named after the first member's, and then each member's symbols with its number."""
    numbered = [f"{symbol}_{number}" for number, symbols in enumerate(members, 1) for symbol in symbols]
    start = members[0][0]
    return start + "_" * (start in numbered), *numbered


def _require_same_tokenization(first: Tokenization, other: Tokenization, first_name: str, name: str) -> None:
    ours, theirs = asdict(first), asdict(replace(other, tokens=other.tokens or first.tokens))
    for key in ours:
        if ours[key] != theirs[key]:
            values = f"{_shown(ours[key])} in {first_name} and {_shown(theirs[key])} in {name}"
            raise InputError(f"the members make their tokens differently: {SETTINGS.get(key, key)} is {values}", REMEDY)


def _shown(setting: str | bool | None) -> str:
    return quote(setting) if isinstance(setting, str) else {True: "on", False: "off", None: "not set"}[setting]


def _require_same_terminals(first: Sequence[str], other: Sequence[str], first_name: str, name: str) -> None:
    differences = [
        f"{owner} alone has {some(map(quote, sorted(extra)), len(extra))}"
        for owner, extra in ((first_name, set(first) - set(other)), (name, set(other) - set(first)))
        if extra
    ]
    if differences:
        raise InputError(f"the members' terminals differ: {', and '.join(differences)}", REMEDY)
