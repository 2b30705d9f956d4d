"""The tree with the most expected brackets (minimum Bayes risk)."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from scfg_mpi.arrays import Floats, Ints, sum_by
from scfg_mpi.chart.binary import BinaryRules

PRICE = 0.4  # of a bracket, where long rules let a tree have few: about half of the F1 that can be had


class Candidate(NamedTuple):
    """A label's expected count over a span: in all, at the top of the chain of unary rules, and at its foot."""

    label: str
    expected: float
    top: float
    foot: float


class BracketChooser:
    """Maximises the summed probability that a tree's spans are phrases, less a price for each if rules are long.

    A span gets its likeliest label and any more that are likelier than not, in their likeliest order.
    """

    def __init__(self, rules: BinaryRules, labels: Sequence[str]) -> None:
        self.root = labels[0]
        names, numbers = np.unique(["", *labels], return_inverse=True)
        self.names, self.shown = names.tolist(), numbers[1:]
        self.price = PRICE * bool((self.shown[rules.parent[rules.is_binary]] == 0).any())
        self.owners = _owners(rules, self.shown)

    def steps(self, rows: Floats) -> list[str | None]:
        """The steps of a tree, from rows of `RuleKernel.posteriors`."""
        starts, ends, symbols = rows[:, :3].astype(int).T
        size = int(ends.max()) + 1
        spans, counts, tops, feet = starts * size + ends, *rows[:, 3:].T
        visible = self.shown[symbols] > 0
        # A span holds one chain of unary rules, so the count of feet is the probability that it is there at all.
        distinct, places = np.unique(spans, return_inverse=True)
        phrase = np.minimum(sum_by(places, feet, 0), sum_by(places, counts * visible, 0))
        words = distinct % size - distinct // size == 1
        wanted = np.where(words, phrase > 0.5, phrase > self.price)
        chosen = _best_spans(distinct[wanted & ~words], phrase[wanted & ~words] - self.price, size)

        used = np.isin(spans, [*chosen, *distinct[words & wanted]]) & (self.owners[symbols] > 0)
        keys, same = np.unique((spans * len(self.names) + self.owners[symbols])[used], return_inverse=True)
        sums = (sum_by(same, column[used], 0).tolist() for column in (counts * visible, tops * visible, feet))
        candidates: dict[tuple[int, int], list[Candidate]] = defaultdict(list)
        for key, *expected in zip(keys.tolist(), *sums, strict=True):
            span, label = divmod(key, len(self.names))
            candidates[divmod(span, size)].append(Candidate(self.names[label], *expected))
        chains = {(start, end): _chain(found, end - start == 1) for (start, end), found in candidates.items()}
        chains[0, size - 1] = [self.root, *(label for label in chains.get((0, size - 1), ()) if label != self.root)]
        return list(_in_preorder(chains, size - 1))


def _owners(rules: BinaryRules, shown: Ints) -> Ints:
    """Each symbol's label. A hidden one that only ever stands alone under one label, as @NN does, has that one."""
    least, most = np.full(rules.size, len(shown) + 1), np.zeros(rules.size, int)
    above = shown[rules.parent] * rules.is_unary
    for children in (rules.left, rules.right):
        np.minimum.at(least, children[children >= 0], above[children >= 0])
        np.maximum.at(most, children[children >= 0], above[children >= 0])
    return np.where((shown == 0) & (least == most), most, shown)


def _best_spans(spans: Ints, gains: Floats, size: int) -> list[int]:
    """Of sorted spans, each start * size + end, the set with the greatest gain in which none cross."""
    best = np.zeros((size, size))  # the gain within each span
    begun: list[list[tuple[int, float]]] = [[] for _ in range(size)]
    for span, gain in zip(spans.tolist(), gains.tolist(), strict=True):
        begun[span // size].append((span % size, gain))
    for start in reversed(range(size - 1)):
        best[start] = best[start + 1]
        for end, gain in begun[start]:
            np.maximum(best[start, end:], best[start, end] + gain + best[end, end:], out=best[start, end:])
    chosen, offered, stack = [], set(spans.tolist()), [(0, size - 1)]
    while stack:
        start, end = stack.pop()
        if end - start > 1:
            chosen += [span] if (span := start * size + end) in offered else []
            split = start + 1 + int((best[start, start + 1 : end] + best[start + 1 : end, end]).argmax())
            stack += [(start, split), (split, end)]
    return chosen


def _chain(found: list[Candidate], over_a_word: bool) -> list[str]:
    """The labels of one span, from the top down. A word's tag is the likeliest foot."""
    needed = max(found, key=lambda one: one.foot if over_a_word else one.expected)
    more = [one for one in found if one is not needed and one.expected - over_a_word * one.foot > 0.5]

    def depth(one: Candidate) -> float:
        return np.inf if over_a_word and one is needed else (one.foot - one.top) / one.expected

    return [one.label for one in sorted([needed, *more], key=depth)]


def _in_preorder(chains: dict[tuple[int, int], list[str]], length: int) -> Iterator[str | None]:
    opened: list[list[str]] = [[] for _ in range(length)]
    closed = [0] * length
    for start, end in sorted(chains, reverse=True):
        opened[start] += chains[start, end]
        closed[end - 1] += len(chains[start, end])
    for labels, closing in zip(opened, closed, strict=True):
        yield from (*labels, None, *[""] * closing)
