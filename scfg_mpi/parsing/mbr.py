"""The tree with the most expected brackets (minimum Bayes risk)."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from scfg_mpi.arrays import Floats, Ints, sum_by


def most_expected_brackets(rows: Floats, names: Sequence[str], root: str) -> list[str | None]:
    """Steps of a tree, from rows of `RuleKernel.posteriors` whose symbols index `names`; name 0 is hidden.

    The binary tree maximises the summed probability that its spans are phrases. A span that is
    less likely a phrase than a part of a long rule then goes. Each other span gets its likeliest
    label and any more that are likelier than not, in their likeliest order.
    """
    starts, ends, labels = rows[:, :3].astype(int).T
    size = int(ends.max()) + 1
    keys, same = np.unique((starts * size + ends) * len(names) + labels, return_inverse=True)
    counts, tops, feet = (sum_by(same, rows[:, column], len(keys)) for column in (3, 4, 5))
    spans, labels = np.divmod(keys, len(names))
    shown = labels > 0
    # A span holds one chain of unary rules, so the count of feet is the probability that it is there at all.
    present = sum_by(spans, feet, size * size)
    phrase = np.minimum(present, sum_by(spans[shown], counts[shown], size * size))
    splits = _best_splits(np.where(present > 0, phrase, -size).reshape(size, size))

    candidates: dict[int, list[int]] = defaultdict(list)
    order = np.flatnonzero(shown & ((counts > 0.5) | (counts > phrase[spans] / len(names) / 2)))
    for row in order[np.argsort(-counts[order], kind="stable")].tolist():
        candidates[spans[row]].append(row)

    def chain(start: int, end: int) -> list[str]:
        span = start * size + end
        found = candidates[span]
        chosen = [row for row in found if counts[row] > 0.5]
        if end - start == 1 and found:  # a word needs its tag, which is the likeliest foot
            tag = max(found, key=lambda row: feet[row])
            chosen = [*(row for row in chosen if row != tag and feet[row] < counts[row] / 2), tag]
            chosen = chosen if phrase[span] > 0.5 else []
        elif not chosen and 2 * phrase[span] >= present[span]:
            chosen = found[:1]
        chosen.sort(key=lambda row: (feet[row] - tops[row]) / counts[row])
        named = [names[labels[row]] for row in chosen]
        return [root, *(name for name in named if name != root)] if end - start == size - 1 else named

    steps: list[str | None] = []
    stack = [(0, size - 1)]
    while stack:
        start, end = stack.pop()
        if start == end:
            steps.append("")
            continue
        opened = chain(start, end)
        steps += opened
        stack += [(0, 0)] * len(opened)
        if end - start == 1:
            steps.append(None)
        else:
            stack += [(splits[start, end], end), (start, splits[start, end])]
    return steps


def _best_splits(gains: Floats) -> Ints:
    size = len(gains)
    best, splits = gains.copy(), np.zeros((size, size), int)
    for width in range(2, size):
        starts = np.arange(size - width)
        middles = starts[:, None] + np.arange(1, width)
        totals = best[starts[:, None], middles] + best[middles, starts[:, None] + width]
        best[starts, starts + width] += totals.max(axis=1)
        splits[starts, starts + width] = starts + 1 + totals.argmax(axis=1)
    return splits
