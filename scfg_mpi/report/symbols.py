"""What each symbol of a grammar does: how often it is used, and its likeliest rules and phrases."""

from __future__ import annotations

import heapq
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from scfg_mpi.arrays import Floats, Ints, log, offsets_of, sum_by
from scfg_mpi.chart.binary import BinaryRules
from scfg_mpi.grammar.diagnostics import measure
from scfg_mpi.grammar.model import Rule
from scfg_mpi.grammar.rule_list import RuleList

RULES, PHRASES = 8, 5  # shown for a symbol
SEARCHED = 30  # of a symbol's rules, those with the likeliest derivations are searched for phrases
NEGLIGIBLE = 1e-6  # a rule this far below its symbol's likeliest is not shown, nor searched
WORDS = 16  # kept of a phrase


class Phrase(NamedTuple):
    words: tuple[str, ...]  # ends with an ellipsis if it is cut
    probability: float  # of its best derivation from the symbol


class Symbol(NamedTuple):
    name: str
    uses: float | None  # in a sentence; None if those of some symbol are infinite
    rules: list[Rule]
    other_rules: int
    phrases: list[Phrase]


@dataclass(frozen=True, eq=False)
class Usage:
    """A grammar, with the weights that decide what of it is worth showing."""

    grammar: RuleList

    @cached_property
    def binary(self) -> BinaryRules:
        return self.grammar.binary_rules()

    @cached_property
    def uses(self) -> Floats | None:
        """Of each symbol in a sentence, if they are finite."""
        return measure(self.binary).uses

    @cached_property
    def weights(self) -> Floats:
        """The uses; or failing those, each symbol's share of the first levels of a tree."""
        if self.uses is not None:
            return self.uses[: len(self.grammar.symbols)]
        children, level = self.binary.matrix(self.binary.weight, self.binary.weight).T, np.eye(1, self.binary.size)[0]
        total = level.copy()
        for _ in range(50):
            level = children @ level
            total += (level := level / max(level.sum(), 1))
        return total[: len(self.grammar.symbols)]

    def symbols(self, most: int) -> list[Symbol]:
        """The start symbol and then the most used."""
        grammar, size = self.grammar, len(self.grammar.symbols)
        parents, phrases = grammar.shapes.parents, _likeliest_phrases(self.binary, grammar.terminals)
        totals = sum_by(parents, grammar.probabilities > 0, size)
        rules = defaultdict(list)
        for index in _best_of_each(parents, _notable(parents, grammar.probabilities), RULES).tolist():
            rules[int(parents[index])].append(index)
        return [
            Symbol(
                grammar.symbols[s],
                None if self.uses is None else float(self.uses[s]),
                [grammar.rule(index) for index in rules[s]],
                int(totals[s]) - len(rules[s]),
                phrases[s],
            )
            for s in [0, *(1 + np.argsort(-self.weights[1:], kind="stable")[: most - 1]).tolist()]
        ]


def _notable(parents: Ints, probabilities: Floats) -> Floats:
    """Log-probabilities, with minus infinity for the rules that EM has all but removed."""
    greatest = np.zeros(parents.max() + 1)
    np.maximum.at(greatest, parents, probabilities)
    return log(probabilities * (probabilities >= NEGLIGIBLE * greatest[parents]))


def _best_of_each(groups: Ints, scores: Floats, count: int) -> Ints:
    """The places of each group's `count` greatest finite scores, by group, the greatest first."""
    order = np.argsort(groups, kind="stable")
    found = []
    for places in np.split(order, offsets_of(np.bincount(groups))[1:-1]):
        if len(places) > count:
            places = np.sort(places[np.argpartition(-scores[places], count)[:count]])
        found.append(places[np.argsort(-scores[places], kind="stable")])
    best = np.concatenate(found)
    return best[np.isfinite(scores[best])]


def _likeliest_phrases(rules: BinaryRules, terminals: tuple[str, ...]) -> dict[int, list[Phrase]]:
    """Best first from the words up: no phrase is likelier than its parts, so each is final when it leaves the heap."""
    rules = rules.take(_best_of_each(rules.parent, _best_derivations(rules), SEARCHED))
    heap: list[tuple[float, int, tuple[str, ...]]] = []
    users = defaultdict(list)
    columns = (rules.parent, rules.left, rules.right, rules.terminal, rules.weight)
    for parent, left, right, terminal, weight in zip(*(column.tolist() for column in columns), strict=True):
        if left < 0:
            heapq.heappush(heap, (-weight, parent, (terminals[terminal],) if terminal >= 0 else ()))
            continue
        users[left].append((parent, right, weight, True))
        users[right].append((parent, left, weight, False))
    found: dict[int, list[Phrase]] = defaultdict(list, {-1: [Phrase((), 1.0)]})  # a child that is absent
    while heap:
        negated, symbol, words = heapq.heappop(heap)
        if len(found[symbol]) == PHRASES or any(words == phrase.words for phrase in found[symbol]):
            continue
        found[symbol].append(Phrase(words, -negated))
        for parent, sibling, weight, first in users[symbol]:
            for others, probability in found[sibling] if len(found[parent]) < PHRASES else ():
                joined = words + others if first else others + words
                joined = joined if len(joined) <= WORDS else (*joined[:WORDS], "…")
                heapq.heappush(heap, (negated * weight * probability, parent, joined))
    return found


def _best_derivations(rules: BinaryRules) -> Floats:
    """For each rule, the log-probability of the likeliest derivation that begins with it."""
    scores, best, inner = _notable(rules.parent, rules.weight), np.full(rules.size, -np.inf), rules.left >= 0
    np.maximum.at(best, rules.parent[~inner], scores[~inner])
    branching, weights = rules.take(inner), scores[inner]
    while True:
        scores[inner] = offers = np.minimum(weights, 0) + sum(branching.children(best, 0))
        if not (offers > best[branching.parent]).any():
            return scores
        np.maximum.at(best, branching.parent, offers)
