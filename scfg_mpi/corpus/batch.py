"""Weighted sentences and their annotations, as flat arrays."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from scfg_mpi.arrays import BLOCK, Arrays, Bools, Floats, Ints, offsets_of, rows_of, sum_by, take_rows

BRACKETS = "brackets"


class Annotation(NamedTuple):
    """What is known about each sentence of a batch: sentence s has the rows `values[offsets[s]:offsets[s + 1]]`."""

    values: NDArray[Any]  # [rows, columns]
    offsets: Ints  # int64

    def of(self, sentence: int) -> NDArray[Any]:
        return self.values[self.offsets[sentence] : self.offsets[sentence + 1]]

    def take(self, sentences: Ints) -> Annotation:
        return Annotation(*take_rows(self.values, self.offsets, sentences))

    def view(self, start: int, end: int) -> Annotation:
        offsets = self.offsets[start : end + 1]
        return Annotation(self.values[offsets[0] : offsets[-1]], offsets - offsets[0])


@dataclass(frozen=True, eq=False)
class Batch:
    """Sentence s is `tokens[offsets[s]:offsets[s + 1]]`. Its annotations follow it wherever it is sent.

    The annotation "brackets" has rows (start, end), end excluded. A sentence's brackets never cross, are distinct,
    span at least two tokens but not all, and are sorted by start, the wider first. A family may add others.
    """

    tokens: Ints  # int32
    offsets: Ints  # int64
    weights: Floats
    annotations: Mapping[str, Annotation] = field(default_factory=dict)

    @classmethod
    def raw(cls, tokens: Ints, offsets: Ints) -> Batch:
        """Sentences of weight one without annotations."""
        return cls(tokens.astype(np.int32), offsets, np.ones(len(offsets) - 1))

    @classmethod
    def bracketed(cls, tokens: Ints, offsets: Ints, weights: Floats, brackets: Ints, bracket_offsets: Ints) -> Batch:
        """From the five arrays that the native kernels take."""
        return cls(tokens, offsets, weights, {BRACKETS: Annotation(brackets, bracket_offsets)})

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Batch:
        """The batch that gave these `arrays`."""
        names = [key.removesuffix("/values") for key in arrays if key.endswith("/values")]
        annotations = {name: Annotation(arrays[f"{name}/values"], arrays[f"{name}/offsets"]) for name in names}
        return cls(arrays["tokens"], arrays["offsets"], arrays["weights"], annotations)

    def __len__(self) -> int:
        return len(self.weights)

    @property
    def lengths(self) -> Ints:
        return np.diff(self.offsets)

    @property
    def known(self) -> Bools:
        """Whether each sentence is free of -1, which stands for a token that a model lacks."""
        return np.minimum.reduceat(self.tokens, self.offsets[:-1]) >= 0

    @property
    def brackets(self) -> Ints:
        """The brackets of all the sentences, as int32 rows of start and end."""
        return self.annotations[BRACKETS].values if BRACKETS in self.annotations else np.zeros((0, 2), np.int32)

    @property
    def bracket_offsets(self) -> Ints:
        return self.annotations[BRACKETS].offsets if BRACKETS in self.annotations else np.zeros_like(self.offsets)

    def arrays(self) -> Arrays:
        """All that the batch holds, for a message to another rank."""
        arrays: Arrays = {"tokens": self.tokens, "offsets": self.offsets, "weights": self.weights}
        for name, (values, offsets) in self.annotations.items():
            arrays |= {f"{name}/values": values, f"{name}/offsets": offsets}
        return arrays

    def sentence(self, index: int) -> tuple[Ints, Ints]:
        """The tokens and the brackets of one sentence."""
        brackets = self.annotations[BRACKETS].of(index) if BRACKETS in self.annotations else self.brackets
        return self.tokens[self.offsets[index] : self.offsets[index + 1]], brackets

    def frequencies(self, vocabulary: int) -> Floats:
        """How often each token below `vocabulary` occurs, with each sentence counted by its weight."""
        return sum_by(self.tokens, np.repeat(self.weights, self.lengths), vocabulary)

    def take(self, rows: Ints) -> Batch:
        """A copy of the given sentences."""
        annotations = {name: annotation.take(rows) for name, annotation in self.annotations.items()}
        return Batch(*take_rows(self.tokens, self.offsets, rows), self.weights[rows], annotations)

    def view(self, start: int, end: int) -> Batch:
        """A run of sentences, which shares its tokens and annotations with this batch."""
        offsets = self.offsets[start : end + 1]
        annotations = {name: annotation.view(start, end) for name, annotation in self.annotations.items()}
        return Batch(self.tokens[offsets[0] : offsets[-1]], offsets - offsets[0], self.weights[start:end], annotations)

    def blocks(self) -> Iterator[Batch]:
        """Runs of sentences, at least one, for work whose temporary arrays would be too large for all at once."""
        return (self.view(at, at + BLOCK) for at in range(0, max(len(self), 1), BLOCK))

    def annotated(self, name: str, values: NDArray[Any], offsets: Ints) -> Batch:
        """The batch with one more annotation, or with another under the same name."""
        return replace(self, annotations={**self.annotations, name: Annotation(values, offsets)})

    def without_brackets(self) -> Batch:
        return replace(self, annotations={name: rows for name, rows in self.annotations.items() if name != BRACKETS})

    def resized(self, tokens: Ints, sizes: Ints) -> Batch:
        """These sentences with token t replaced by the next `sizes[t]` of `tokens`.

        The brackets move with the tokens, and may then need to be `tidied`. Other annotations do not carry over.
        """
        lengths, brackets, at = [], [], 0
        for block in self.blocks():
            moved = offsets_of(sizes[at : (at := at + len(block.tokens))])
            starts = block.offsets[rows_of(block.bracket_offsets), None]
            lengths.append(np.diff(moved[block.offsets]))
            brackets.append((moved[block.brackets + starts] - moved[starts]).astype(np.int32))
        offsets = offsets_of(np.concatenate(lengths))
        return Batch.bracketed(tokens, offsets, self.weights, np.concatenate(brackets), self.bracket_offsets)

    def tidied(self) -> Batch:
        """The batch with its brackets in the form that the class promises."""
        if not len(self.brackets):
            return self.without_brackets()
        brackets, counts = zip(*map(_tidy_brackets, self.blocks()), strict=True)
        return self.annotated(BRACKETS, np.concatenate(brackets), offsets_of(np.concatenate(counts)))

    def distinct(self) -> tuple[Ints, Ints]:
        """One sentence for each set of equal ones, and for every sentence its place among those.

        Sentences are equal if their annotations are too. Only those of one shape need to be compared.
        """
        parts = [Annotation(self.tokens, self.offsets), *self.annotations.values()]
        shapes = np.array([np.diff(part.offsets) for part in parts], np.int32)
        order = np.lexsort(shapes[::-1])
        places = np.empty(len(self), np.int64)
        firsts, found = [order[:0]], 0
        for rows in np.split(order, np.flatnonzero(np.diff(shapes[:, order]).any(axis=0)) + 1) if len(self) else []:
            table = np.hstack([part.take(rows).values.reshape(len(rows), -1) for part in parts])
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
        spans, splits = zip(*map(_chart_sizes, self.blocks()), strict=True)
        return np.concatenate(spans), np.concatenate(splits)


def _tidy_brackets(batch: Batch) -> tuple[Ints, Ints]:
    """The brackets that are worth keeping, in order, and how many each sentence has."""
    owners = rows_of(batch.bracket_offsets)
    starts, ends = batch.brackets.T
    order = np.lexsort((-ends, starts + batch.offsets[owners]))
    owners, brackets = owners[order], batch.brackets[order]
    widths = brackets[:, 1] - brackets[:, 0]
    keep = (widths > 1) & (widths < batch.lengths[owners])
    keep[1:] &= (owners[1:] != owners[:-1]) | (brackets[1:] != brackets[:-1]).any(axis=1)
    return brackets[keep].astype(np.int32), np.bincount(owners[keep], minlength=len(batch))


def _chart_sizes(batch: Batch) -> tuple[Floats, Floats]:
    if not len(batch.brackets):
        k = batch.lengths.astype(float)
        return k * (k - 1) / 2, (k**3 - k) / 6
    owners = rows_of(batch.bracket_offsets)
    starts, ends = (batch.brackets + batch.offsets[owners, None]).T
    count = len(owners)
    index = np.arange(count)
    # A bracket's parent is the last earlier one that lies a level higher, or else its sentence.
    depths = index - np.searchsorted(np.sort(ends), starts, "right")
    keys = np.sort(depths * count + index)
    above = keys[np.searchsorted(keys, (depths - 1) * count + index) - 1] % count
    parents = np.where(depths > 0, above, count + owners)
    # Each bracket and each sentence has k siblings directly inside it.
    k = np.concatenate([ends - starts, batch.lengths]) - sum_by(parents, ends - starts - 1, count + len(batch))
    owners = np.concatenate([owners, np.arange(len(batch))])
    return sum_by(owners, k * (k - 1) / 2, len(batch)), sum_by(owners, (k**3 - k) / 6, len(batch))


def crossing(spans: Ints, brackets: Ints) -> Ints:
    """For each span, the number of brackets that overlap it with neither inside the other."""
    (start, end), (left, right) = spans.reshape(-1, 2).T[:, :, None], brackets.reshape(-1, 2).T
    crosses = (start < left) & (left < end) & (end < right) | (left < start) & (start < right) & (right < end)
    return np.asarray(crosses.sum(axis=1))
