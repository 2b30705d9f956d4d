"""An oracle that shares no code with the package: slow, plain arithmetic on the user's own rules.

A grammar is a list of (parent, children, probability). Its start is the first parent, and a child that is
no rule's parent is a terminal, so `RuleGrammar.from_rules(rules)` is the same grammar.
"""

import itertools
import math
import operator
import random
from collections import defaultdict
from functools import cache, reduce

import numpy as np


def random_grammar(seed, *, symbols=4, words="ab", unary=True, empty=True, long=True, growth=0.8):
    """Rules that are left-recursive and, as asked, unary (in cycles), empty and long (with terminals inside).

    With none of the three they are in Chomsky normal form. Every symbol is reachable and emits a word. A symbol
    has at most `growth` symbols as children on average, so below one the grammar is consistent.
    """
    rng = random.Random(seed)
    names = ["S", *(f"N{i}" for i in range(1, symbols))]
    rules = []
    for i, parent in enumerate(names):
        inner = {(parent, rng.choice(names)), (rng.choice(names), names[(i + 1) % symbols])}
        ends = {(word,) for word in (words[i % len(words)], rng.choice(words))}
        if unary:
            inner |= {(rng.choice(names),) for _ in range(rng.randint(0, 2))}
        if long:
            inner |= {tuple(rng.choices([*names, *words], k=rng.randint(2, 4))) for _ in range(rng.randint(0, 2))}
        if empty and rng.random() < 0.5:
            ends.add(())
        inner, ends = ({side: rng.uniform(0.2, 1) for side in sorted(sides)} for sides in (inner, ends))
        offspring = sum(w * sum(child in names for child in side) for side, w in inner.items()) / sum(inner.values())
        share = min(0.9, growth / offspring)
        for weights, total in ((inner, share), (ends, 1 - share)):
            rules += [(parent, side, total * w / sum(weights.values())) for side, w in weights.items()]
    return rules


def strings(words, longest, shortest=1):
    """Every tuple of these words, the shorter first."""
    return [s for length in range(shortest, longest + 1) for s in itertools.product(words, repeat=length)]


def language(rules, longest):
    """The probability of each string of at most `longest` words that has any, the empty one included."""
    found = {parent: {} for parent, _, _ in rules}
    while True:
        better = {parent: defaultdict(float) for parent in found}
        for parent, children, weight in rules:
            begun = {(): weight}
            for child in children:
                longer = defaultdict(float)
                for (left, p), (right, q) in itertools.product(begun.items(), found.get(child, {(child,): 1}).items()):
                    if len(left) + len(right) <= longest:
                        longer[left + right] += p * q
                begun = longer
            for string, p in begun.items():
                better[parent][string] += p
        if all(_settled(p, found[parent].get(s, 0)) for parent in found for s, p in better[parent].items()):
            return {string: p for string, p in better[rules[0][0]].items() if p}
        found = better


def probability(rules, sentence, brackets=()):
    """The sum over the derivations in which no symbol's span crosses a bracket, (start, end) with end excluded."""
    return _total(rules, sentence, brackets, operator.add)


def best_probability(rules, sentence, brackets=()):
    """That of the likeliest such derivation."""
    return _total(rules, sentence, brackets, max)


def expected_counts(rules, sentence, brackets=()):
    """For each rule p dP/dp / P, where a tiny imaginary part on p gives the derivative exactly."""
    nudges = 1 + 1e-30j * np.eye(len(rules))
    nudged = [(parent, children, p * nudge) for (parent, children, p), nudge in zip(rules, nudges, strict=True)]
    total = _total(nudged, sentence, brackets, operator.add)
    return 1e30 * total.imag / total.real


def span_posteriors(rules, sentence, brackets=()):
    """The expected count of each (symbol, start, end) that covers words, by the derivative in a factor on it."""
    symbols, places = sorted({parent for parent, _, _ in rules}), range(len(sentence) + 1)
    keys = [(symbol, *span) for symbol in symbols for span in itertools.combinations(places, 2)]
    total = _total(
        rules, sentence, brackets, operator.add, dict(zip(keys, 1 + 1e-30j * np.eye(len(keys)), strict=True))
    )
    return dict(zip(keys, 1e30 * total.imag / total.real, strict=True)) if np.any(total) else None


def derivations(rules, sentence, least, brackets=()):
    """Every (probability, tree) of probability `least` or more, under any rules. A tree is (label, child, ...)."""
    symbols = {parent for parent, _, _ in rules}

    def of_symbol(symbol, start, end, least):
        if symbol not in symbols:
            return [(1, symbol)] if tuple(sentence[start:end]) == (symbol,) else []
        own = [] if crosses((start, end), brackets) else [rule for rule in rules if rule[0] == symbol]
        return [
            (p * q, (symbol, *children))
            for _, right_side, p in own
            if p >= least
            for q, children in of_row(right_side, start, end, least / p)
        ]

    def of_row(row, start, end, least):
        if not row:
            return [(1, ())] if start == end else []
        return [
            (p * q, (first, *rest))
            for split in (range(start, end + 1) if len(row) > 1 else [end])
            for p, first in of_symbol(row[0], start, split, least / ceiling(row[1:], split, end))
            for q, rest in of_row(row[1:], split, end, least / p)
        ]

    best = _chart(rules, sentence, brackets, max, {})

    @cache
    def ceiling(row, start, end):
        """No derivation of the row is likelier than this, which only serves to cut the search short."""
        if not row:
            return 1 if start == end else 1e-300
        parts = (best.get((row[0], start, at), 0) * ceiling(row[1:], at, end) for at in range(start, end + 1))
        return max(1e-300, *parts)

    return of_symbol(rules[0][0], 0, len(sentence), least)


def trees(rules, sentence, symbol=None):
    """Every (probability, tree) under rules in Chomsky normal form. A tree is (label, word) or (label, tree, tree)."""
    for parent, children, p in rules:
        if parent != (symbol or rules[0][0]):
            continue
        if len(children) == 1 and children == tuple(sentence):
            yield p, (parent, sentence[0])
        for split in range(1, len(sentence) if len(children) == 2 else 0):
            halves = trees(rules, sentence[:split], children[0]), trees(rules, sentence[split:], children[1])
            yield from ((p * q * r, (parent, left, right)) for (q, left), (r, right) in itertools.product(*halves))


def tree_probability(rules, tree):
    """Of a derivation given as nested (label, child, ...) tuples over words."""
    if isinstance(tree, str):
        return 1
    local = tree[0], tuple(child if isinstance(child, str) else child[0] for child in tree[1:])
    own = sum(p for parent, children, p in rules if (parent, children) == local)
    return own * math.prod(tree_probability(rules, child) for child in tree[1:])


def crosses(span, brackets):
    start, end = span
    return any(start < left < end < right or left < start < right < end for left, right in brackets)


def _total(rules, sentence, brackets, plus, factors=None):
    return _chart(rules, sentence, brackets, plus, factors or {})[rules[0][0], 0, len(sentence)]


def _chart(rules, sentence, brackets, plus, factors):
    """Each span in turn, the empty ones first, applying every rule again and again until nothing changes."""
    chart = {(word, i, i + 1): 1 for i, word in enumerate(sentence)}

    def sequence(children, start, end):
        if not children:
            return int(start == end)
        heads = [(at, chart[key]) for at in range(start, end + 1) if (key := (children[0], start, at)) in chart]
        return reduce(plus, (value * sequence(children[1:], at, end) for at, value in heads), 0)

    for width in range(len(sentence) + 1):
        for start in range(len(sentence) - width + 1):
            end, settled = start + width, crosses((start, start + width), brackets)
            while not settled:
                sums = defaultdict(int)
                for parent, children, p in rules:
                    key = parent, start, end
                    sums[key] = plus(sums[key], p * sequence(children, start, end) * factors.get(key, 1))
                settled = all(_settled(value, chart.get(key, 0)) for key, value in sums.items())
                chart |= sums
    return chart


def _settled(new, old):
    if isinstance(new, np.ndarray):
        return bool((abs((new - old).imag) <= 1e-44 * new.real).all()) and _settled(new[0].real, np.max(np.real(old)))
    return abs(new - old) <= 1e-14 * abs(new)
