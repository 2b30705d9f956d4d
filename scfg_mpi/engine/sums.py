"""Sums whose bits do not depend on the order of their terms, after Demmel and Nguyen's reproducible summation.

Write every number in base 2^32, with the same places for all. A double then has three adjacent digits, and the place of
the lowest is its bin. An accumulator keeps the three places of its largest term, and adds up the digits in each of them
as whole numbers, without carrying. Digits in lower places are dropped, whether they come before that term or after it.
So the order cannot matter, and each term loses less than the last bit of the largest, however tiny the sum is.
"""

from __future__ import annotations

import math
import threading
from types import ModuleType

import numpy as np

from scfg_mpi.arrays import Floats, Ints
from scfg_mpi.chart import native
from scfg_mpi.chart.reference import sums as reference

ONLY_ROW = np.zeros(1, np.int32)


class ExactSum:
    """An array of such sums. Several threads may add to it at once."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.shape = shape
        self.accumulators = np.zeros((math.prod(shape), reference.DIGITS + 1), np.int64)
        self._lock, self._functions = threading.Lock(), _functions()

    def add(self, terms: Floats) -> None:
        """Add an array of this one's shape."""
        self.add_to_rows(ONLY_ROW, terms.reshape(1, -1))

    def add_to_rows(self, rows: Ints, terms: Floats) -> None:
        """Add to some distinct rows of a matrix, at no cost for the others."""
        with self._lock:
            self._functions.add(self.accumulators, rows, terms)

    def value(self) -> Floats:
        """The sums. One that had a term that was not finite is NaN."""
        values = np.empty(len(self.accumulators))
        self._functions.round_off(self.accumulators, values)
        return values.reshape(self.shape)


def merge(accumulators: Ints, others: Ints) -> None:
    """Add another rank's accumulators to these."""
    _functions().merge(accumulators, others)


def _functions() -> ModuleType:
    return reference if native.chosen() == native.REFERENCE else native.module("sums")
