"""Counts of n-grams of every order up to some n, from a grammar, a text or both."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from scfg_mpi.arrays import Floats, Ints, offsets_of, ranges, sum_by
from scfg_mpi.corpus.batch import Batch
from scfg_mpi.language.proper import BEGIN, with_marks


@dataclass(frozen=True, eq=False, repr=False)
class NgramTable:
    """Iterating gives (n-gram, count, probability of its last word given the others), by order.

    Every part of a listed n-gram is listed too. The count of `<s>` is the number of sentences: one, for a grammar.
    """

    words: tuple[str, ...]
    grams: tuple[Ints, ...]  # For each order k, these are sorted rows of k indices into `words`.
    counts: tuple[Floats, ...]

    @classmethod
    def from_counts(cls, words: Sequence[str], grams: Sequence[Ints], counts: Sequence[Floats]) -> NgramTable:
        """The table of these n-grams, which may be in any order and may repeat."""
        merged = [_merged(rows, values)[:2] for rows, values in zip(grams, counts, strict=True)]
        return cls(tuple(words), tuple(rows for rows, _ in merged), tuple(values for _, values in merged))

    @property
    def order(self) -> int:
        return len(self.grams)

    def __len__(self) -> int:
        return sum(map(len, self.counts))

    def __iter__(self) -> Iterator[tuple[str, float, float]]:
        for k in range(self.order):
            yield from zip(self.spellings(k), self.counts[k].tolist(), self.conditionals[k].tolist(), strict=True)

    def __repr__(self) -> str:
        return f"NgramTable({', '.join(f'{len(c):,} {k}-grams' for k, c in enumerate(self.counts, 1))})"

    def count(self, ngram: str) -> float:
        """The count of an n-gram whose words are parted by spaces, or zero if it is not listed."""
        return self._look_up(self.counts, ngram)

    def probability(self, ngram: str) -> float:
        """The probability of an n-gram's last word given the others, without backing off."""
        return self._look_up(self.conditionals, ngram)

    def _look_up(self, values: Sequence[Floats], ngram: str) -> float:
        numbers = [self._numbers.get(word, -1) for word in ngram.split(" ")]
        if len(numbers) > self.order or -1 in numbers or not len(self.counts[len(numbers) - 1]):
            return 0.0
        row = self.rows_of(np.array([numbers]))[0]
        return float(values[len(numbers) - 1][row]) if self.grams[len(numbers) - 1][row].tolist() == numbers else 0.0

    def spellings(self, k: int) -> Iterator[str]:
        """The n-grams of order k + 1 as text, with their words parted by spaces."""
        words = np.array(self.words, object)
        for at in range(0, len(self.grams[k]), 1 << 16):
            yield from map(" ".join, words[self.grams[k][at : at + (1 << 16)]].tolist())

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {word: number for number, word in enumerate(self.words)}

    @cached_property
    def _keys(self) -> list[Ints]:
        """For each order, a sorted key for each n-gram: its context's row times the vocabulary, plus its last word."""
        keys: list[Ints] = []
        for grams in self.grams:
            keys.append(_find_rows(keys, grams[:, :-1], len(self.words)) * len(self.words) + grams[:, -1])
        return keys

    def rows_of(self, grams: Ints) -> Ints:
        """Where these n-grams stand in their order's list."""
        return _find_rows(self._keys, grams, len(self.words))

    @cached_property
    def conditionals(self) -> list[Floats]:
        """For each order, the probability of each n-gram's last word given the others. `<s>` is never predicted."""
        predicted = self.counts[0] * (self.grams[0][:, 0] != self._numbers[BEGIN])
        higher = [
            self.counts[k] / self.counts[k - 1][self.rows_of(self.grams[k][:, :-1])] for k in range(1, self.order)
        ]
        return [np.minimum(shares, 1) for shares in (predicted / predicted.sum(), *higher)]


def count_text(batch: Batch, vocabulary: Sequence[str], order: int, cutoff: float, most: int | None) -> NgramTable:
    """The n-grams of a text. Above order 1, those that occur less than `cutoff` times a sentence are left out.

    Each order keeps at most `most`, and an n-gram is counted only if both of its next shorter parts were kept.
    """
    words = with_marks(vocabulary)
    offsets = offsets_of(batch.lengths + 2)
    marked = np.full(offsets[-1], len(words) - 1, np.int32)
    marked[offsets[:-1]], marked[ranges(offsets[:-1] + 1, batch.lengths)] = len(words) - 2, batch.tokens
    weights = np.repeat(batch.weights, batch.lengths + 2)
    grams, counts, listed = [], [], np.ones(len(marked) + 1, bool)
    for k in range(1, order + 1):
        starts = ranges(offsets[:-1], np.maximum(batch.lengths + 3 - k, 0))
        starts = starts[listed[starts] & listed[starts + 1]]
        rows, values, same = _merged(marked[starts[:, None] + np.arange(k)], weights[starts])
        keep = np.zeros(len(values), bool)
        keep[largest(values, cutoff * batch.weights.sum(), most) if k > 1 else slice(None)] = True
        listed = np.zeros_like(listed)
        listed[starts] = keep[same]
        grams.append(rows[keep])
        counts.append(values[keep])
    return NgramTable(tuple(words), tuple(grams), tuple(counts))


def mixed(grammar: NgramTable, text: NgramTable, weight: float) -> NgramTable:
    """The two tables' weighted sum, in which the grammar counts for as many sentences as the text has.

    The grammar's counts get the share `weight`, and the text's the rest.
    """
    parts = [(t, w) for t, w in ((grammar, weight * text.count(BEGIN)), (text, 1 - weight)) if w > 0]
    words = {word: None for table, _ in parts for word in table.words}
    numbers = {word: number for number, word in enumerate(words)}
    maps = [np.array([numbers[word] for word in table.words], np.int32) for table, _ in parts]
    orders = range(grammar.order)
    grams = [np.concatenate([new[table.grams[k]] for (table, _), new in zip(parts, maps, strict=True)]) for k in orders]
    return NgramTable.from_counts(
        list(words), grams, [np.concatenate([t.counts[k] * w for t, w in parts]) for k in orders]
    )


def largest(counts: Floats, cutoff: float, most: int | None) -> Ints:
    """The places of the counts that are positive and reach the cutoff: if there are too many, the `most` largest."""
    kept = np.flatnonzero((counts >= cutoff) & (counts > 0))
    return kept if most is None or len(kept) <= most else np.sort(kept[np.argpartition(-counts[kept], most)[:most]])


def _find_rows(keys: list[Ints], grams: Ints, size: int) -> Ints:
    """Look n-grams up a word at a time. One that is not listed gets some other n-gram's row."""
    rows = np.zeros(len(grams), np.int64)
    for level, column in zip(keys, grams.T, strict=False):
        rows = np.minimum(np.searchsorted(level, rows * size + column), len(level) - 1)
    return rows


def _merged(grams: Ints, counts: Floats) -> tuple[Ints, Floats, Ints]:
    """The distinct n-grams in order, their summed counts, and the place among them of each given one."""
    order = np.lexsort(grams.T[::-1])
    new = np.ones(len(grams), bool)
    new[1:] = (np.diff(grams[order], axis=0) != 0).any(axis=1)
    same = np.empty(len(grams), np.int64)
    same[order] = np.cumsum(new) - 1
    return grams[order[new]], sum_by(same, counts, 0), same
