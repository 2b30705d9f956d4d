"""Probabilistic ID/LP grammars (Sharman, Jelinek and Mercer 1990)."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from scfg_mpi.arrays import Arrays, Floats, Ints, ratio, sum_by
from scfg_mpi.grammar.dense import DenseGrammar
from scfg_mpi.grammar.description import Description, Listing
from scfg_mpi.grammar.equations import expected_uses
from scfg_mpi.grammar.model import Model, Rule, Terminal
from scfg_mpi.grammar.rules import RuleGrammar


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class IdlpGrammar(RuleGrammar):
    """P(A -> B C) = P({B, C} | A) x P(B before C), with one precedence table for all parents.

    It is kept as the list of those products, both orders of each pair, so that every kernel takes it
    as it is and only the M-step differs. A longer rule is a chain of pairs through hidden symbols.
    """

    family = "idlp"
    trained_as = "idlp"
    options = frozenset({"nonterminals", "preterminals", "floor"})

    @classmethod
    def uniform(cls, terminals: tuple[str, ...], options: Mapping[str, Any]) -> Self:
        return cls.from_grammar(DenseGrammar.uniform(terminals, options))

    @classmethod
    def starting_from(cls, grammar: Model) -> Self:
        return grammar if isinstance(grammar, cls) else cls.from_grammar(grammar)

    @classmethod
    def from_grammar(cls, model: Model) -> Self:
        """The ID/LP grammar that is counted from a grammar's own derivations, so a treebank's from its trees."""
        grammar = model.as_rules()
        uses = expected_uses(grammar.binary_rules())
        if uses is not None:
            grammar = replace(grammar, probabilities=grammar.probabilities * uses.clip(1e-12)[grammar.shapes.parents])
        labels = dict(zip(grammar.symbols, grammar.labels or grammar.symbols, strict=True))
        rules: list[tuple[str, tuple[str, ...], float]] = []
        chains: dict[tuple[str, ...], str] = {}
        for parent, children, weight in map(grammar.rule, range(len(grammar.probabilities))):
            while len(children) > 2:
                key = tuple(repr(child) if isinstance(child, Terminal) else child for child in children[1:])
                if key not in chains:
                    chains[key] = "@" + "_".join(children[1:])
                    while chains[key] in labels:
                        chains[key] += "@"
                    labels[chains[key]] = ""
                rules.append((parent, (children[0], chains[key]), weight))
                parent, children = chains[key], children[1:]
            rules.append((parent, children, weight))
        rules += [(parent, children[::-1], 0.0) for parent, children, _ in rules if len(children) == 2]
        counts = cls.from_named_rules(rules, grammar.symbols[0], grammar.terminals)
        counts = replace(counts, labels=tuple(labels[s] for s in counts.symbols), tokenization=model.tokenization)
        return counts.reestimated(counts.probabilities)

    def reestimated(self, counts: Floats) -> Self:
        """Dominance sums the counts of a rule's two orders, and precedence those of an order over all parents."""
        counts = np.where(self.totals(counts) > 0, counts, self.probabilities * 1e-100)
        pairs, sets, orders, unordered = self._groups()
        shares = ratio(_group_sums(orders, counts[pairs]), _group_sums(unordered, counts[pairs]))
        counts[pairs] = _group_sums(sets, counts[pairs]) * shares
        return super().reestimated(counts)

    def untied(self) -> RuleGrammar:
        """The same rules as a plain grammar, whose orders training may then change for each parent alone."""
        return RuleGrammar.from_model(self)

    def dominance(self) -> list[Rule]:
        """P(children | parent) for each unordered set of symbols, by parent, the likeliest first."""
        indices, probabilities = self._dominance()
        order = np.lexsort((-probabilities, self.shapes.parents[indices]))
        return [self.rule(indices[i])._replace(probability=float(probabilities[i])) for i in order]

    def precedence(self) -> dict[tuple[str, str], float]:
        """P(B before C) for each two different children that some parent has together."""
        (first, last), (indices, probabilities) = self.shapes.ends(), self._precedence()
        return {
            (self.child_name(first[r]), self.child_name(last[r])): float(p)
            for r, p in zip(indices, probabilities, strict=True)
        }

    def description(self) -> Description:
        """The two orders of a pair share one parameter."""
        lexical = int((self.binary_rules().is_lexical[: len(self.parameters)] & (self.parameters > 0)).sum())
        return Description(parameters=lexical + len(self._dominance()[0]) + len(self._precedence()[0]) // 2)

    def listings(self, cutoff: float) -> list[Listing]:
        dominance = [rule for rule in self.dominance() if rule.probability > cutoff]
        precedence = [(first, second, p) for (first, second), p in self.precedence().items() if p > cutoff]
        return [
            Listing(
                "dominance",
                "dominance: P(children, in any order | parent)",
                [rule._asdict() for rule in dominance],
                [f"{parent} -> {{{', '.join(children)}}} [{p:.6g}]" for parent, children, p in dominance],
            ),
            Listing(
                "precedence",
                "precedence: P(first before second)",
                [{"first": first, "second": second, "probability": p} for first, second, p in precedence],
                [f"{first} < {second} [{p:.6g}]" for first, second, p in precedence],
            ),
        ]

    def _groups(self) -> tuple[Ints, Ints, Ints, Ints]:
        """The rules with two children; for each, the numbers of its dominance rule, ordered and unordered pair."""
        pairs = np.flatnonzero(np.diff(self.shapes.offsets) == 2)
        first, last = (side[pairs].astype(np.int64) + len(self.terminals) for side in self.shapes.ends())
        base = len(self.terminals) + len(self.symbols)
        unordered = _numbered(np.minimum(first, last) * base + np.maximum(first, last))
        return (
            pairs,
            _numbered(unordered * base + self.shapes.parents[pairs]),
            _numbered(first * base + last),
            unordered,
        )

    def _dominance(self) -> tuple[Ints, Floats]:
        """One rule to stand for each dominance rule outside the lexicon, and its probability."""
        (pairs, sets, _, _), lengths = self._groups(), np.diff(self.shapes.offsets)
        single = np.flatnonzero((lengths == 0) | ((lengths == 1) & (self.shapes.ends()[0] >= 0)))
        indices = np.append(pairs[np.unique(sets, return_index=True)[1]], single)
        probabilities = np.append(sum_by(sets, self.probabilities[pairs], 0), self.probabilities[single])
        return indices[probabilities > 0], probabilities[probabilities > 0]

    def _precedence(self) -> tuple[Ints, Floats]:
        (pairs, _, orders, unordered), (first, last) = self._groups(), self.shapes.ends()
        both = _group_sums(unordered, self.probabilities[pairs])
        chosen = np.unique(orders, return_index=True)[1]
        chosen = chosen[(both[chosen] > 0) & (first != last)[pairs[chosen]]]
        return pairs[chosen], ratio(_group_sums(orders, self.probabilities[pairs]), both)[chosen]

    def arrays(self) -> Arrays:
        """The two tables are derived from the rules, and are stored for readers of the file."""
        (sets, dominance), (orders, precedence) = self._dominance(), self._precedence()
        tables = {"dominance_rules": sets, "dominance": dominance, "precedence_rules": orders, "precedence": precedence}
        return {**super().arrays(), **tables}


def _numbered(keys: Ints) -> Ints:
    return np.unique(keys, return_inverse=True)[1]


def _group_sums(groups: Ints, values: Floats) -> Floats:
    """For each value, the sum over its group."""
    return sum_by(groups, values, 0)[groups]
