"""Span posteriors: how probable it is, given a sentence, that each label stands over each run of its tokens."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from scfg_mpi.arrays import Floats, Ints


class UnaryChains(NamedTuple):
    """What else must be known of each span when unary rules can stack several labels on it."""

    phrase: Floats  # [spans]: the probability that the span has at least one label
    tops: Floats  # [spans, labels]: the probability that the label is the highest on the span
    feet: Floats  # [spans, labels]: the probability that it is the lowest, which over one token is the tag


@dataclass(frozen=True, eq=False, repr=False)
class SpanPosteriors:
    """The span posteriors of one sentence of `length` tokens.

    `spans[m]` is a start and an end, counted from 0 with the end excluded. Spans are distinct, in any order, and one
    that is left out has no probability. `probabilities[m, i]` is the expected number of times that `labels[i]` stands
    over span m. That is a probability unless a cycle of unary rules can repeat the label. `labels[0]` is the root's.
    """

    length: int
    labels: tuple[str, ...]
    spans: Ints  # [spans, 2]
    probabilities: Floats  # [spans, labels]
    chains: UnaryChains | None = None  # MBR needs these if a span can have two labels.

    def __repr__(self) -> str:
        return f"SpanPosteriors({self.length} tokens, {len(self.spans)} spans, {len(self.labels)} labels)"

    def array(self) -> Floats:
        """The posteriors as one array, indexed by start, end and label."""
        table = np.zeros((self.length + 1, self.length + 1, len(self.labels)))
        table[self.spans[:, 0], self.spans[:, 1]] = self.probabilities
        return table

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        return self.array().astype(dtype or float, copy=False)

    def rows(self) -> list[tuple[int, int, str, float]]:
        """Each start, end and label that has any probability, with it: by start, the wider and the likelier first."""
        rows, labels = np.nonzero(self.probabilities)
        (starts, ends), values = self.spans[rows].T, self.probabilities[rows, labels]
        order = np.lexsort((-values, -ends, starts))
        names = [self.labels[label] for label in labels[order].tolist()]
        return list(zip(starts[order].tolist(), ends[order].tolist(), names, values[order].tolist(), strict=True))

    def unary_chains(self) -> UnaryChains:
        """`chains`, or what they come to when no span has two labels."""
        return self.chains or UnaryChains(self.probabilities.sum(axis=1), self.probabilities, self.probabilities)


def average(members: Sequence[SpanPosteriors]) -> SpanPosteriors:
    """The mean of several models' posteriors for one sentence. Labels with the same name are taken to be the same."""
    length = members[0].length
    labels = tuple(dict.fromkeys(label for member in members for label in member.labels))
    column = {label: i for i, label in enumerate(labels)}
    keys = [member.spans[:, 0].astype(np.int64) * (length + 1) + member.spans[:, 1] for member in members]
    distinct = np.unique(np.concatenate(keys))
    rows = [np.searchsorted(distinct, own) for own in keys]
    cells = [(own[:, None], [column[name] for name in one.labels]) for own, one in zip(rows, members, strict=True)]

    def mean(tables: Sequence[Floats], places: Sequence[Any], *shape: int) -> Floats:
        total = np.zeros((len(distinct), *shape))
        for place, table in zip(places, tables, strict=True):
            total[place] += table
        return total / len(members)

    chains = None
    if any(member.chains for member in members):
        phrase, tops, feet = zip(*(member.unary_chains() for member in members), strict=True)
        chains = UnaryChains(mean(phrase, rows), mean(tops, cells, len(labels)), mean(feet, cells, len(labels)))
    probabilities = mean([member.probabilities for member in members], cells, len(labels))
    return SpanPosteriors(length, labels, np.stack(np.divmod(distinct, length + 1), axis=1), probabilities, chains)
