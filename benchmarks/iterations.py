"""Whole iterations of training, timed in turns with one-thread DGEMM."""

from __future__ import annotations

import time
from collections.abc import Sequence
from functools import cache
from itertools import pairwise
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
from measure import DATA

import scfg_mpi
from scfg_mpi import Corpus

SIDE = 768  # of DGEMM's matrices


class Iterations(NamedTuple):
    """For each iteration but the first. A machine's speed drifts, so compare runs by `cost`."""

    seconds: list[float]
    dgemm: list[float]  # operations a second, just before and after
    log_likelihood: float

    @property
    def cost(self) -> float:
        """The operations that DGEMM does in the time of an iteration."""
        return median(self.costs)

    @property
    def costs(self) -> list[float]:
        return [seconds * rate for seconds, rate in zip(self.seconds, self.dgemm, strict=True)]


@cache
def wsj_strings(tokens: str = "tags", count: int = 600) -> list[tuple[str, ...]]:
    """The first distinct sentences of 2 to 30 tokens."""
    corpus = scfg_mpi.read_corpus(DATA / "wsj/train", tokens=tokens, max_length=30)
    return list(dict.fromkeys(tuple(words) for words in corpus if len(words) > 1))[:count]


def flops(sentences: Sequence[Sequence[str]], N: int) -> float:
    return sum(6 * (N**3 * T * (T - 1) / 2 + N**2 * (T**3 - T) / 6) for T in map(len, sentences))


def dgemm(seconds: float) -> float:
    """Operations a second, over about this long. `train` has limited BLAS to one thread."""
    a, b, c = np.ones((3, SIDE, SIDE))
    began, products = time.perf_counter(), 0
    while not products or time.perf_counter() - began < seconds:
        np.matmul(a, b, out=c)
        products += 1
    return 2 * SIDE**3 * products / (time.perf_counter() - began)


def iterations(corpus: Corpus, count: int = 9, **options: Any) -> Iterations:
    """Time from one progress report to the next, so that re-estimation and checkpoints count."""
    seconds: list[float] = []
    rates: list[float] = []
    began = time.perf_counter()

    def between(_: object) -> None:
        nonlocal began
        seconds.append(time.perf_counter() - began)
        rates.append(dgemm(min(seconds[-1], 0.5)))
        began = time.perf_counter()

    with TemporaryDirectory() as folder:
        options = {"threads": 1, "output": Path(folder, "model.h5"), "progress": between} | options
        result = scfg_mpi.train(corpus, iterations=count + 1, tolerance=0, **options)
    around = [(before + after) / 2 for before, after in pairwise(rates)]
    return Iterations(seconds[1:], around, result.log_likelihood)
