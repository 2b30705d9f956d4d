"""The tree with the most expected brackets, or minimum Bayes risk (Goodman 1996), from any model's span posteriors."""

from __future__ import annotations

import numpy as np

from scfg_mpi.arrays import Floats, Ints
from scfg_mpi.chart.spans import SpanPosteriors, UnaryChains

BRACKET_PRICE = 0.4
"""A bracket raises the expected F1 only if its probability is above about half of the F1 that can be had."""


def minimum_risk_tree(posteriors: SpanPosteriors, binary: bool) -> list[str | None]:
    """The steps of the tree whose spans have the greatest summed probability of being phrases.

    If the model's trees are not all `binary`, a tree may have fewer brackets, and each must earn `BRACKET_PRICE`.
    A span gets its likeliest label, and any others that are likelier than not.
    """
    spans, chains = posteriors.spans, posteriors.unary_chains()
    is_token = spans[:, 1] - spans[:, 0] == 1
    gains = np.where(is_token, chains.phrase - 0.5, chains.phrase - (0 if binary else BRACKET_PRICE))
    rows = best_nested_spans(spans, gains, posteriors.length)

    labels = {
        (start, end): [posteriors.labels[i] for i in _stack(posteriors.probabilities[row], chains, row, is_token[row])]
        for row, (start, end) in zip(rows.tolist(), spans[rows].tolist(), strict=True)
    }
    root, whole = posteriors.labels[0], (0, posteriors.length)
    labels[whole] = [root, *(label for label in labels.get(whole, ()) if label != root)]
    return _in_preorder(labels, posteriors.length)


def best_nested_spans(spans: Ints, gains: Floats, length: int) -> Ints:
    """The rows of the set of spans that has the greatest summed gain, among those in which no two spans cross."""
    starting_at: list[list[int]] = [[] for _ in range(length)]
    for row in sorted(np.flatnonzero(gains > 0).tolist(), key=lambda row: spans[row, 1]):
        starting_at[spans[row, 0]].append(row)
    best = np.zeros((length + 1, length + 1))  # the greatest gain of spans that lie within start..end
    row_of = {}
    for start in reversed(range(length)):
        best[start] = best[start + 1]
        for row in starting_at[start]:
            end = int(spans[row, 1])
            row_of[start, end] = row
            np.maximum(best[start, end:], best[start, end] + gains[row] + best[end, end:], out=best[start, end:])
    chosen, stack = [], [(0, length)]
    while stack:
        start, end = span = stack.pop()
        if span in row_of:
            chosen.append(row_of[span])
        if end - start > 1:
            split = start + 1 + int((best[start, start + 1 : end] + best[start + 1 : end, end]).argmax())
            stack += [(split, end), (start, split)]
    return np.array(chosen, int)


def _stack(expected: Floats, chains: UnaryChains, row: int, is_token: bool) -> list[int]:
    """The labels of one span, from the top down. A token's tag is the label that is likeliest to be lowest."""
    tops, feet = chains.tops[row], chains.feet[row]
    first = int((feet if is_token else expected).argmax())
    others = [i for i in np.flatnonzero(expected - is_token * feet > 0.5).tolist() if i != first]
    return sorted([first, *others], key=lambda i: np.inf if is_token and i == first else (feet - tops)[i] / expected[i])


def _in_preorder(labels: dict[tuple[int, int], list[str]], length: int) -> list[str | None]:
    opened: list[list[str]] = [[] for _ in range(length)]
    closed = [0] * length
    for start, end in sorted(labels, reverse=True):
        opened[start] += labels[start, end]
        closed[end - 1] += len(labels[start, end])
    return [step for names, closing in zip(opened, closed, strict=True) for step in (*names, None, *[""] * closing)]
