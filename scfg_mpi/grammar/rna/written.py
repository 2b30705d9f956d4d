"""A user's own pair grammar, written as ordinary rules, in the form that the chart needs.

A rule's bases are pairs if they stand on both sides of some symbols, as in `L -> 'g' F 'c'` or `S -> 'g' S 'c' S`.
Bases that stand together, as in `S -> 'a' S`, are unpaired.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable
from itertools import groupby
from typing import NamedTuple

from scfg_mpi.errors import InputError, quote
from scfg_mpi.grammar.rna.base import BaseGrammar, BaseRule
from scfg_mpi.grammar.rule_list import Rule, RuleList, Terminal

EXAMPLE = "write both bases of a pair in one rule, as in L -> 'g' F 'c'"


class _Item(NamedTuple):
    """One thing on a rule's right side."""

    text: str
    role: str = ""  # This is empty for a symbol. For a base it is its mark in dot-bracket notation.


def written_grammar(grammar: RuleList) -> BaseGrammar:
    """A grammar that gives each structure the same probability, and in which EM gives the same estimates."""
    factoring = _Factoring(set(grammar.symbols))
    factoring.add(factoring.helper("start"), [_Item(grammar.symbols[0])], 1)
    for rule in grammar.rules():
        factoring.add(rule.parent, _items(rule), rule.probability)
    if not any(rule.paired for rule in factoring.weights):
        raise InputError("no rule of the grammar emits a base pair", EXAMPLE)
    return BaseGrammar(factoring.weights, frozenset(factoring.helpers.values()))


def _items(rule: Rule) -> list[_Item]:
    runs = [len(list(run)) for is_base, run in groupby(rule.children, _is_base) if is_base]
    if len(runs) > 2 or len(set(runs)) > 1:
        remedy = "give its unpaired bases, or its further pairs, a symbol of their own"
        raise InputError(f"it is not clear which bases pair in the rule {quote(str(rule), 100)}", remedy)
    roles = iter("(" * runs[0] + ")" * runs[0] if len(runs) == 2 else "." * sum(runs))
    return [_Item(_nucleotide(child), next(roles)) if _is_base(child) else _Item(child) for child in rule.children]


def _is_base(child: str) -> bool:
    return isinstance(child, Terminal)


def _nucleotide(terminal: str) -> str:
    if (letter := terminal.upper().replace("T", "U")) not in ("A", "C", "G", "U"):
        cause = f"the grammar has the terminal {quote(terminal)}, so it is no grammar of RNA"
        raise InputError(cause, "its terminals must be among A, C, G and U or T")
    return letter


class _Factoring:
    """Takes rules apart through hidden symbols.

    A hidden symbol serves only the rules of one parent that have one shape, so the probability of such a rule is
    that of its shape times that of its bases, and no two rules come to share a parameter.
    """

    def __init__(self, taken: set[str]) -> None:
        self.taken = taken
        self.weights: dict[BaseRule, float] = defaultdict(float)
        self.helpers: dict[Hashable, str] = {}

    def helper(self, purpose: Hashable) -> str:
        if purpose not in self.helpers:
            name = f"<{len(self.helpers)}>"
            while name in self.taken:
                name = f"<{name}>"
            self.helpers[purpose] = name
        return self.helpers[purpose]

    def add(self, parent: str, items: list[_Item], weight: float) -> None:
        waiting = [(parent, items)]
        while waiting:
            parent, items = waiting.pop()
            rule, parts = _outermost(parent, items)
            shape = tuple((item.role, "" if item.role else item.text) for item in items)
            children = []
            for side, part in enumerate(parts):
                if len(part) == 1 and not part[0].role:
                    children.append(part[0].text)
                else:
                    children.append(self.helper((rule, shape, side)))
                    waiting.append((children[-1], part))
            self.weights[rule._replace(children=tuple(children))] += weight


def _outermost(parent: str, items: list[_Item]) -> tuple[BaseRule, list[list[_Item]]]:
    """The first step of deriving these items: a rule that lacks its children, and what each of those must derive."""
    roles = [item.role for item in items]
    if roles[:1] == ["("] and roles[-1] == ")":
        rule, parts = BaseRule(parent, (), items[0].text, items[-1].text, paired=True), [items[1:-1]]
    elif roles[:1] == ["."]:
        rule, parts = BaseRule(parent, first=items[0].text), [items[1:]]
    elif roles[-1:] == ["."]:
        rule, parts = BaseRule(parent, last=items[-1].text), [items[:-1]]
    else:
        cut = len(roles) - roles[::-1].index(")") if roles[:1] == ["("] else 1
        rule, parts = BaseRule(parent), [items[:cut], items[cut:]]
    return rule, [part for part in parts if part]
