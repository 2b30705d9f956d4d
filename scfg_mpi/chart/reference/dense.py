"""Inside-outside as in Lari and Young (1990), with the brackets of Pereira and Schabes (1992)."""

from __future__ import annotations

import numpy as np

from scfg_mpi.arrays import Floats, Ints, log
from scfg_mpi.corpus.batch import crossing

EMPTY = -(1 << 29)  # the exponent of a span that nothing derives


def inside_outside(A: Floats, words: Floats, brackets: Ints, counting: bool) -> tuple[float, Floats, Floats]:
    """A sentence's log-probability, its expected binary counts, and each token's expected symbols."""
    log_probability, counts, posteriors = span_posteriors(A, words, brackets, counting)
    return log_probability, counts, posteriors.diagonal(1).T  # equation 19


def span_posteriors(A: Floats, words: Floats, brackets: Ints, counting: bool) -> tuple[float, Floats, Floats]:
    """A sentence's log-probability and, if `counting`, its expected binary counts and its posteriors [s, t, symbol].

    A is [N, S, S] and `words[t, i]` is P(i -> token t). The inside probability of tokens
    s..t-1 is `inside[s, t] * 2**exponent[s, t]`; `outside` is scaled so that
    `outside * inside` is the probability that a symbol spans them.
    """
    (T, S), N = words.shape, len(A)
    spans = [(s, s + width) for width in range(2, T + 1) for s in range(T - width + 1)]
    spans = [span for span in spans if not len(brackets) or not crossing(np.array(span), brackets)[0]]
    inside, outside = np.zeros((2, T + 1, T + 1, S))
    exponent = np.full((T + 1, T + 1), EMPTY)
    counts = np.zeros_like(A)

    def store(s: int, t: int, values: Floats, scale: int) -> None:
        if values.any():
            shift = np.frexp(values.max())[1]
            inside[s, t, : len(values)], exponent[s, t] = np.ldexp(values, -shift), scale + shift

    def children(s: int, t: int, scale: int) -> tuple[Floats, Floats, Floats]:
        factors = np.ldexp(1.0, exponent[s, s + 1 : t] + exponent[s + 1 : t, t] - scale)
        return inside[s, s + 1 : t], inside[s + 1 : t, t], factors[:, None]

    for s in range(T):
        store(s, s + 1, words[s], 0)  # equation 5
    for s, t in spans:
        scale = (exponent[s, s + 1 : t] + exponent[s + 1 : t, t]).max()
        left, right, factors = children(s, t, scale)
        store(s, t, np.tensordot(A, (factors * left).T @ right), scale)  # equation 6
    log_probability = float(log(inside[0, T, 0]) + exponent[0, T] * np.log(2))  # equation 11
    with np.errstate(over="ignore", invalid="ignore"):  # the caller sees that such counts do not add up
        if counting and inside[0, T, 0] > 0:
            outside[0, T, 0] = 1 / inside[0, T, 0]  # equation 9
            for s, t in reversed([span for span in spans if exponent[span] > EMPTY]):
                left, right, factors = children(s, t, exponent[s, t])
                pairs = np.tensordot(outside[s, t, :N], A, 1)
                outside[s, s + 1 : t] += (factors * right) @ pairs.T  # equation 8
                outside[s + 1 : t, t] += (factors * left) @ pairs
                counts += outside[s, t, :N, None, None] * A * ((factors * left).T @ right)  # equation 17
        return log_probability, counts, inside * outside
