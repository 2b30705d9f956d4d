"""The tree with the most expected brackets, or minimum Bayes risk (MBR), from any model's span posteriors."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from scfg_mpi.arrays import Floats, Ints
from scfg_mpi.chart import native
from scfg_mpi.chart.reference import spans as reference
from scfg_mpi.chart.spans import SpanPosteriors

BRACKET_PRICE = 0.4
"""A bracket raises the expected F1 only if its probability is above about half of the F1 that can be had."""


def minimum_risk_tree(posteriors: SpanPosteriors, binary: bool) -> list[str | None]:
    """The steps of the tree whose spans have the greatest summed probability of being phrases.

    If the model's trees are not all `binary`, a tree may have fewer brackets, and each must earn `BRACKET_PRICE`.
    A token gets a tag if it is likelier to have one than not. The whole sentence always has the root's label.
    """
    spans, length = np.ascontiguousarray(posteriors.spans, np.int32), posteriors.length
    prices = np.where(spans[:, 1] - spans[:, 0] == 1, 0.5, 0 if binary else BRACKET_PRICE)
    rows = _search()(spans, posteriors.unary_chains().phrase - prices, length)
    phrases = list(zip(spans[rows].tolist(), _labels(posteriors, rows), strict=True))
    on_top = phrases.pop(0)[1] if phrases and phrases[0][0] == [0, length] else []
    root = posteriors.labels[0]
    return _steps([([0, length], [root, *(label for label in on_top if label != root)]), *phrases], length)


def _search() -> Callable[[Ints, Floats, int], Ints]:
    return (reference if native.chosen() == native.REFERENCE else native.module("sparse")).best_nested_spans


def _labels(posteriors: SpanPosteriors, rows: Ints) -> list[list[str]]:
    """For each of these spans its likeliest label, with any others that are likelier than not, from the top down."""
    names, expected = posteriors.labels, posteriors.probabilities[rows]
    if posteriors.chains is None:
        return [[names[i]] for i in expected.argmax(axis=1).tolist()]
    tops, feet = posteriors.chains.tops[rows], posteriors.chains.feet[rows]
    # A token's tag is the label that is likeliest to be its lowest, and it stays below any others.
    is_token = np.diff(posteriors.spans[rows]) == 1
    likeliest = np.where(is_token & feet.any(axis=1, keepdims=True), feet, expected).argmax(axis=1)
    chosen = expected - is_token * feet > 0.5
    depths = (feet - tops) / np.maximum(expected, 1e-300)
    chosen[np.arange(len(rows)), likeliest] = True
    depths[is_token[:, 0], likeliest[is_token[:, 0]]] = np.inf
    stacks: list[list[str]] = [[] for _ in rows]
    for row, label in np.argwhere(chosen)[np.argsort(depths[chosen], kind="stable")].tolist():
        stacks[row].append(names[label])
    return stacks


def _steps(phrases: list[tuple[list[int], list[str]]], length: int) -> list[str | None]:
    """The steps of a tree, from its spans in preorder with the labels of each."""
    opening: list[list[str]] = [[] for _ in range(length)]
    closing = [0] * length
    for (start, end), labels in phrases:
        opening[start] += labels
        closing[end - 1] += len(labels)
    steps: list[str | None] = []
    for labels, closed in zip(opening, closing, strict=True):
        steps += labels
        steps.append(None)
        steps += [""] * closed
    return steps
