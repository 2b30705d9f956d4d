"""Inside-outside and Viterbi for rules that are factored into a left and a right child (Liu, Yang, Kim and Tu 2023).

Everything is in logarithms, so nothing underflows. With N nonterminals and S symbols in all, the nonterminals first,
`start` is [S], `children` is [left or right, N, S], and `words[t, j]` is for preterminal j emitting token t.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from scfg_mpi.arrays import Floats, Ints
from scfg_mpi.corpus.batch import crossing

LEFT, RIGHT = 0, 1


class Expectations(NamedTuple):
    log_probability: float
    children: Floats  # [2, N, S]: the expected count of each left and right child of each parent.
    posteriors: Floats  # [start, end, S]: the probability that a symbol covers a span.


def valid_spans(length: int, brackets: Ints) -> list[tuple[int, int]]:
    """The spans that cross no bracket, those of one token included, the narrowest first."""
    spans = np.array([(s, s + width) for width in range(1, length + 1) for s in range(length - width + 1)])
    return [(s, t) for s, t in spans[crossing(spans, brackets) == 0].tolist()]


def inside_pass(
    children: Floats, words: Floats, brackets: Ints, weights: Floats, add: np.ufunc
) -> tuple[Floats, Floats]:
    """The inside scores [start, end, S], and what each span offers a parent as either child, [start, end, 2, N].

    `add` is `np.logaddexp` to sum over derivations, or `np.maximum` to keep the best. `weights[s, t - 1]` is added to
    the span of tokens s to t - 1.
    """
    T, (_, N, S) = len(words), children.shape
    inside, sides = np.full((T + 1, T + 1, S), -np.inf), np.full((T + 1, T + 1, 2, N), -np.inf)
    for s, t in valid_spans(T, brackets):
        if t - s == 1:
            inside[s, t, N:] = words[s]
        else:
            inside[s, t, :N] = weights[s, t - 1] + add.reduce(sides[s, s + 1 : t, LEFT] + sides[s + 1 : t, t, RIGHT])
        sides[s, t] = add.reduce(children + inside[s, t], axis=2)
    return inside, sides


def inside_outside(start: Floats, children: Floats, words: Floats, brackets: Ints, weights: Floats) -> Expectations:
    """A sentence's log-probability and expectations, which are all zero if it has no parse."""
    T, N, add = len(words), children.shape[1], np.logaddexp
    inside, sides = inside_pass(children, words, brackets, weights, add)
    log_probability = float(add.reduce(start + inside[0, T]))
    outside, sides_outside, counts = (
        np.full_like(inside, -np.inf),
        np.full_like(sides, -np.inf),
        np.zeros_like(children),
    )
    if log_probability > -np.inf:
        for s, t in reversed(valid_spans(T, brackets)):
            as_child = sides_outside[s, t, :, :, None] + children
            counts += np.exp(as_child + inside[s, t])
            outside[s, t] = start - log_probability if t - s == T else add.reduce(as_child, axis=(0, 1))
            parent = outside[s, t, :N] + weights[s, t - 1]
            left, right = np.s_[s, s + 1 : t, LEFT], np.s_[s + 1 : t, t, RIGHT]
            sides_outside[left] = add(sides_outside[left], parent + sides[right])
            sides_outside[right] = add(sides_outside[right], parent + sides[left])
    return Expectations(log_probability, counts, np.exp(inside + outside))


def viterbi(start: Floats, children: Floats, words: Floats, brackets: Ints) -> tuple[float, Ints]:
    """The best derivation's log-probability, and its nodes in preorder, each as a symbol, a start and an end."""
    T = len(words)
    best, sides = inside_pass(children, words, brackets, np.zeros((T, T)), np.maximum)
    scores = start + best[0, T]
    nodes, pending = [], [(int(scores.argmax()), 0, T)] if scores.max() > -np.inf else []
    while pending:
        nodes.append(pending.pop())
        i, s, t = nodes[-1]
        if t - s > 1:
            split = s + 1 + int((sides[s, s + 1 : t, LEFT, i] + sides[s + 1 : t, t, RIGHT, i]).argmax())
            pending.append((int((children[RIGHT, i] + best[split, t]).argmax()), split, t))
            pending.append((int((children[LEFT, i] + best[s, split]).argmax()), s, split))
    return float(scores.max()), np.array(nodes, np.int32).reshape(-1, 3)
