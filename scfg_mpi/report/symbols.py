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

RULES, PHRASES = 8, 5  # So many of each are shown for a symbol.
SEARCHED_RULES = 30  # So many of a symbol's rules, those with the likeliest derivations, are searched for phrases.
NEGLIGIBLE = 1e-6  # A rule this far below its symbol's likeliest one is neither shown nor searched.
WORDS = 16  # A longer phrase is cut to so many words.


class Phrase(NamedTuple):
    words: tuple[str, ...]  # The last is an ellipsis if the phrase was cut.
    probability: float  # This is that of the phrase's best derivation from the symbol.


class Symbol(NamedTuple):
    name: str
    uses: float | None  # This is the expected number in a sentence, or None if any symbol's is infinite.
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
        """How often a sentence uses each symbol on average, or None if that is infinite for some symbol."""
        return measure(self.binary).uses

    @cached_property
    def weights(self) -> Floats:
        """How much each symbol matters: its uses, or if those are infinite, its share of a tree's first 50 levels."""
        if self.uses is not None:
            return self.uses[: len(self.grammar.symbols)]
        children, level = self.binary.matrix(self.binary.weight, self.binary.weight).T, np.eye(1, self.binary.size)[0]
        total = level.copy()
        for _ in range(50):
            level = children @ level
            total += (level := level / max(level.sum(), 1))
        return total[: len(self.grammar.symbols)]

    def symbols(self, most: int) -> list[Symbol]:
        """Up to `most` symbols: the start symbol, and then the most used ones."""
        grammar, size = self.grammar, len(self.grammar.symbols)
        parents, phrases = grammar.shapes.parents, _likeliest_phrases(self.binary, grammar.terminals)
        totals = sum_by(parents, grammar.probabilities > 0, size)
        rules = defaultdict(list)
        for index in _best_of_each(parents, _logs_of_notable(parents, grammar.probabilities), RULES).tolist():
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


def _logs_of_notable(parents: Ints, probabilities: Floats) -> Floats:
    """Log-probabilities, with minus infinity for the rules that EM has all but removed."""
    greatest = np.zeros(parents.max() + 1)
    np.maximum.at(greatest, parents, probabilities)
    return log(probabilities * (probabilities >= NEGLIGIBLE * greatest[parents]))


def _best_of_each(groups: Ints, scores: Floats, count: int) -> Ints:
    """The indices of each group's `count` greatest finite scores. They are sorted by group, and then by score."""
    order = np.argsort(groups, kind="stable")
    found = []
    for places in np.split(order, offsets_of(np.bincount(groups))[1:-1]):
        if len(places) > count:
            places = np.sort(places[np.argpartition(-scores[places], count)[:count]])
        found.append(places[np.argsort(-scores[places], kind="stable")])
    best = np.concatenate(found)
    return best[np.isfinite(scores[best])]


def _likeliest_phrases(rules: BinaryRules, terminals: tuple[str, ...]) -> dict[int, list[Phrase]]:
    """Each symbol's likeliest phrases, by a best-first search from the words upwards.

    No phrase is likelier than its parts, so a phrase's probability is final when it leaves the heap.
    """
    rules = rules.take(_best_of_each(rules.parent, _best_derivations(rules), SEARCHED_RULES))
    heap: list[tuple[float, int, tuple[str, ...]]] = []
    rules_above = defaultdict(list)  # A child has (parent, sibling, weight, whether it is on the left) for each rule.
    columns = (rules.parent, rules.left, rules.right, rules.terminal, rules.weight)
    for parent, left, right, terminal, weight in zip(*(column.tolist() for column in columns), strict=True):
        if left < 0:
            heapq.heappush(heap, (-weight, parent, (terminals[terminal],) if terminal >= 0 else ()))
            continue
        rules_above[left].append((parent, right, weight, True))
        rules_above[right].append((parent, left, weight, False))
    found: dict[int, list[Phrase]] = defaultdict(list, {-1: [Phrase((), 1.0)]})  # The symbol -1 is an absent child.
    while heap:
        negated, symbol, words = heapq.heappop(heap)
        if len(found[symbol]) == PHRASES or any(words == phrase.words for phrase in found[symbol]):
            continue
        found[symbol].append(Phrase(words, -negated))
        for parent, sibling, weight, is_left in rules_above[symbol]:
            for others, probability in found[sibling] if len(found[parent]) < PHRASES else ():
                joined = words + others if is_left else others + words
                joined = joined if len(joined) <= WORDS else (*joined[:WORDS], "…")
                heapq.heappush(heap, (negated * weight * probability, parent, joined))
    return found


def _best_derivations(rules: BinaryRules) -> Floats:
    """For each rule, the log-probability of the likeliest derivation that begins with it."""
    scores, best, inner = _logs_of_notable(rules.parent, rules.weight), np.full(rules.size, -np.inf), rules.left >= 0
    np.maximum.at(best, rules.parent[~inner], scores[~inner])
    branching, weights = rules.take(inner), scores[inner]
    while True:
        scores[inner] = candidates = np.minimum(weights, 0) + sum(branching.children(best, 0))
        if not (candidates > best[branching.parent]).any():
            return scores
        np.maximum.at(best, branching.parent, candidates)
