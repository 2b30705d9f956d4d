"""A pair grammar as ordinary rules, which can be shown, sampled, converted and read back."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product
from math import prod

from scfg_mpi.arrays import Bools, Floats
from scfg_mpi.chart.pair_rules import PairRules
from scfg_mpi.grammar.rule_list import Terminal
from scfg_mpi.grammar.rules import RuleGrammar

RightSide = tuple[tuple[str, ...], float]  # These are a rule's children and its probability.


def listed_rules(
    rules: PairRules, probabilities: Floats, symbols: Sequence[str], hidden: Bools, terminals: Sequence[str]
) -> RuleGrammar:
    """Subsymbol 3 of Q is called Q.3. A hidden symbol that was never split is replaced by what it derives."""
    sizes = rules.blocks.sizes.tolist()
    letters = {0: (), **{1 << n: (Terminal(terminals[n]),) for n in range(4)}}  # The nucleotides come first.
    names = _subsymbol_names(symbols, sizes)
    labels = {name: "" if hidden[s] else symbols[s] for s, own in enumerate(names) for name in own}
    sides: dict[str, list[RightSide]] = defaultdict(list)
    shapes, emissions = rules.blocks.rules.tolist(), rules.emissions.tolist()
    for (rule, subsymbol, *chosen), probability in zip(rules.entries.T.tolist(), probabilities.tolist(), strict=True):
        (parent, *children), (first, last, paired) = shapes[rule], emissions[rule]
        opening: tuple[str, ...] = letters[first]
        if first and last and not paired:  # Two bases around a symbol would be read back as a pair.
            opening = (f"<{opening[0]}>",)
            sides[opening[0]], labels[opening[0]] = [(letters[first], 1)], ""
        middle = [names[child][k] for child, k in zip(children, chosen, strict=True) if child >= 0]
        if probability > 0:
            sides[names[parent][subsymbol]].append(((*opening, *middle, *letters[last]), probability))
    start = names[0][0]
    if hidden[0] and len(sides[start]) == 1:  # The start only leads to the one that the user wrote.
        (start,), _ = sides.pop(start)[0]
    replaced = {names[s][0] for s in range(1, len(sizes)) if hidden[s] and sizes[s] == 1}
    listed = [(p, *side) for p in list(sides) if p not in replaced for side in _expanded(p, sides, replaced)]
    grammar = RuleGrammar.from_named_rules(listed, start, terminals)
    shown = tuple(labels[name] for name in grammar.symbols)
    if hidden[0] and start == names[0][0]:
        shown = (symbols[shapes[0][1]], *shown[1:])
    return replace(grammar, labels=None if shown == grammar.symbols else shown)


def _subsymbol_names(symbols: Sequence[str], sizes: Sequence[int]) -> list[list[str]]:
    dot = "."
    while any(dot in symbol for symbol in symbols):
        dot += "."
    return [
        [f"{symbol}{dot}{k}" for k in range(size)] if size > 1 else [symbol]
        for symbol, size in zip(symbols, sizes, strict=True)
    ]


def _expanded(symbol: str, sides: dict[str, list[RightSide]], replaced: set[str]) -> Iterator[RightSide]:
    for children, probability in sides[symbol]:
        choices = [
            _expanded(child, sides, replaced)
            if child in replaced and not isinstance(child, Terminal)
            else [((child,), 1.0)]
            for child in children
        ]
        for parts in product(*choices):
            yield sum((part for part, _ in parts), ()), probability * prod(share for _, share in parts)
