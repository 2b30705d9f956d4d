"""From a pair grammar and an RNA sequence to one structure."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from scfg_mpi.arrays import Floats, Ints
from scfg_mpi.chart.pairs import PairChart
from scfg_mpi.corpus.structure import PAIRED, heaviest_nested

DECODERS = ("mea", "viterbi")


class Folded(NamedTuple):
    log_probability: float  # This is of the sequence, with any constraint; -inf if it has no structure at all.
    pairs: Ints  # [pairs, 2]: the chosen structure.
    likely_pairs: Ints  # [likely pairs, 2]: these are sorted, and are all that are more probable than the cutoff.
    probabilities: Floats  # [likely pairs]


def fold_sequence(
    charts: Sequence[PairChart], bases: Ints, partners: Ints, decoder: str, gamma: float, cutoff: float | None
) -> Folded:
    """There is a chart for each member of an ensemble. Without a `cutoff`, no probabilities are given."""
    log_probability, pairs = -np.inf, np.zeros((0, 2), int)
    probabilities: Floats = np.zeros((0, 0))
    if decoder == "mea" or cutoff is not None:
        log_probability, probabilities = mean_pair_probabilities(charts, bases, partners)
    if decoder == "viterbi":
        derivations = [chart.best_derivation(bases, partners) for chart in charts]
        best = max(derivations, key=lambda derivation: derivation.log_probability)
        log_probability, pairs = best.log_probability - np.log(len(charts)), best.pairs
    elif log_probability > -np.inf:
        pairs = most_accurate(probabilities, gamma, partners)
    likely = np.argwhere(probabilities > cutoff) if cutoff is not None else pairs[:0]
    return Folded(log_probability, pairs, likely, probabilities[likely[:, 0], likely[:, 1]])


def mean_pair_probabilities(charts: Sequence[PairChart], bases: Ints, partners: Ints) -> tuple[float, Floats]:
    """The sequence's log-probability, and its pairs' probabilities averaged over the members that can fold it."""
    scores, total = [], np.zeros((len(bases), len(bases)))
    for chart in charts:
        score, probabilities = chart.pair_probabilities(bases, partners)
        scores.append(score)
        total += probabilities
    total /= max(np.isfinite(scores).sum(), 1)
    return float(np.logaddexp.reduce(scores) - np.log(len(charts))), total


def most_accurate(probabilities: Floats, gamma: float, partners: Ints) -> Ints:
    """The structure of maximum expected accuracy (Do, Woods and Batzoglou 2006), as sorted rows of i and j.

    An unpaired base scores the probability that it is unpaired, and a paired base `gamma` times that of its pair.
    So a pair can only be chosen if it gains more than its two bases would lose, and few pairs do.
    """
    unpaired = 1 - probabilities.sum(axis=0) - probabilities.sum(axis=1)
    # A base that a constraint pairs is made to lose more, if it is left unpaired, than all the others could gain.
    unpaired[(partners >= 0) | (partners == PAIRED)] = -(1 + gamma) * len(partners)
    i, j = np.nonzero(probabilities > np.maximum(unpaired + unpaired.min(), 0)[:, None] / (2 * gamma))
    gains = 2 * gamma * probabilities[i, j] - unpaired[i] - unpaired[j]
    candidates = np.stack([i, j], axis=1)[gains > 0]
    return np.array(sorted(heaviest_nested(candidates, gains[gains > 0])), int).reshape(-1, 2)
