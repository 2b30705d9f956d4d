"""Weighted, partly bracketed sentences as five flat arrays."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace

import numpy as np

from scfg_mpi.arrays import BLOCK, Arrays, Bools, Floats, Ints, offsets_of, rows_of, sum_by, take_rows


@dataclass(frozen=True, eq=False)
class Batch:
    """Sentence s is `tokens[offsets[s]:offsets[s + 1]]`, and has its brackets likewise.

    A bracket is (start, end), end excluded. A sentence's brackets never cross, are distinct,
    span at least two tokens but not all, and are sorted by start, the wider first.
    """

    tokens: Ints  # int32
    offsets: Ints  # int64
    weights: Floats
    brackets: Ints  # int32, shape (brackets, 2)
    bracket_offsets: Ints  # int64

    @classmethod
    def raw(cls, tokens: Ints, offsets: Ints) -> Batch:
        """Sentences of weight one without brackets."""
        none = np.zeros((0, 2), np.int32)
        weights = np.ones(len(offsets) - 1)
        return cls(tokens.astype(np.int32), offsets, weights, none, np.zeros_like(offsets))

    def __len__(self) -> int:
        return len(self.weights)

    @property
    def lengths(self) -> Ints:
        return np.diff(self.offsets)

    @property
    def known(self) -> Bools:
        """Whether each sentence is free of -1, which stands for a token that a model lacks."""
        return np.minimum.reduceat(self.tokens, self.offsets[:-1]) >= 0

    def arrays(self) -> Arrays:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def sentence(self, index: int) -> tuple[Ints, Ints]:
        """The tokens and the brackets of one sentence."""
        return (
            self.tokens[self.offsets[index] : self.offsets[index + 1]],
            self.brackets[self.bracket_offsets[index] : self.bracket_offsets[index + 1]],
        )

    def take(self, rows: Ints) -> Batch:
        tokens, offsets = take_rows(self.tokens, self.offsets, rows)
        return Batch(tokens, offsets, self.weights[rows], *take_rows(self.brackets, self.bracket_offsets, rows))

    def view(self, start: int, end: int) -> Batch:
        """A run of sentences, which shares its tokens and brackets with this batch."""
        offsets, bounds = self.offsets[start : end + 1], self.bracket_offsets[start : end + 1]
        tokens, brackets = self.tokens[offsets[0] : offsets[-1]], self.brackets[bounds[0] : bounds[-1]]
        return Batch(tokens, offsets - offsets[0], self.weights[start:end], brackets, bounds - bounds[0])

    def blocks(self) -> Iterator[Batch]:
        """Runs of sentences, at least one, for work whose temporary arrays would be too large for all at once."""
        return (self.view(at, at + BLOCK) for at in range(0, max(len(self), 1), BLOCK))

    def without_brackets(self) -> Batch:
        if not len(self.brackets):
            return self
        return replace(self, brackets=self.brackets[:0], bracket_offsets=np.zeros_like(self.offsets))

    def resized(self, tokens: Ints, sizes: Ints) -> Batch:
        """These sentences with token t replaced by the next `sizes[t]` of `tokens`, brackets following untidied."""
        lengths, brackets, at = [], [], 0
        for block in self.blocks():
            moved = offsets_of(sizes[at : (at := at + len(block.tokens))])
            starts = block.offsets[rows_of(block.bracket_offsets), None]
            lengths.append(np.diff(moved[block.offsets]))
            brackets.append((moved[block.brackets + starts] - moved[starts]).astype(np.int32))
        offsets = offsets_of(np.concatenate(lengths))
        return replace(self, tokens=tokens, offsets=offsets, brackets=np.concatenate(brackets))

    def tidied(self) -> Batch:
        """The batch with its brackets in the form that the class promises."""
        if not len(self.brackets):
            return self
        brackets, counts = zip(*(block._tidy_brackets() for block in self.blocks()), strict=True)
        return replace(self, brackets=np.concatenate(brackets), bracket_offsets=offsets_of(np.concatenate(counts)))

    def _tidy_brackets(self) -> tuple[Ints, Ints]:
        """The brackets, and how many each sentence has."""
        owners = rows_of(self.bracket_offsets)
        starts, ends = self.brackets.T
        order = np.lexsort((-ends, starts + self.offsets[owners]))
        owners, brackets = owners[order], self.brackets[order]
        widths = brackets[:, 1] - brackets[:, 0]
        keep = (widths > 1) & (widths < self.lengths[owners])
        keep[1:] &= (owners[1:] != owners[:-1]) | (brackets[1:] != brackets[:-1]).any(axis=1)
        return brackets[keep].astype(np.int32), np.bincount(owners[keep], minlength=len(self))

    def distinct(self) -> tuple[Ints, Ints]:
        """One sentence for each set of equal ones, and for every sentence its place among those."""
        shapes = self.lengths << 32 | np.diff(self.bracket_offsets)
        order = np.argsort(shapes, kind="stable")
        places = np.empty(len(self), np.int64)
        firsts, found = [order[:0]], 0
        for rows in np.split(order, np.flatnonzero(np.diff(shapes[order])) + 1) if len(self) else []:
            table = take_rows(self.tokens, self.offsets, rows)[0].reshape(len(rows), -1)
            if len(self.brackets):
                brackets = take_rows(self.brackets, self.bracket_offsets, rows)[0]
                table = np.hstack([table, brackets.reshape(len(rows), -1)])
            ranked = np.argsort(table.view(f"V{table[0].nbytes}").ravel(), kind="stable")
            table = table[ranked]
            new = np.concatenate([[True], (table[1:] != table[:-1]).any(axis=1)])
            places[rows[ranked]] = found + np.cumsum(new) - 1
            firsts.append(rows[ranked[new]])
            found += len(firsts[-1])
        return np.concatenate(firsts), places

    def chart_sizes(self) -> tuple[Floats, Floats]:
        """For each sentence, the spans of two or more tokens that cross no bracket, and their splits.

        Such a span is a run of siblings: of tokens and brackets directly inside one bracket,
        or directly inside the sentence. So k siblings make a chart like that of k tokens.
        """
        spans, splits = zip(*(block._chart_sizes() for block in self.blocks()), strict=True)
        return np.concatenate(spans), np.concatenate(splits)

    def _chart_sizes(self) -> tuple[Floats, Floats]:
        owners = rows_of(self.bracket_offsets)
        starts, ends = (self.brackets + self.offsets[owners, None]).T
        count = len(owners)
        index = np.arange(count)
        depths = index - np.searchsorted(np.sort(ends), starts, "right")
        keys = np.sort(depths * count + index)
        above = keys[np.searchsorted(keys, (depths - 1) * count + index) - 1] % max(count, 1)
        parents = np.where(depths > 0, above, count + owners)
        k = np.concatenate([ends - starts, self.lengths]) - sum_by(parents, ends - starts - 1, count + len(self))
        owners = np.concatenate([owners, np.arange(len(self))])
        return sum_by(owners, k * (k - 1) / 2, len(self)), sum_by(owners, (k**3 - k) / 6, len(self))


def crossing(spans: Ints, brackets: Ints) -> Ints:
    """For each span, the number of brackets that overlap it with neither inside the other."""
    (start, end), (left, right) = spans.reshape(-1, 2).T[:, :, None], brackets.reshape(-1, 2).T
    crosses = (start < left) & (left < end) & (end < right) | (left < start) & (start < right) & (right < end)
    return np.asarray(crosses.sum(axis=1))
