"""Sums whose bits do not depend on the order of their terms, after Demmel and Nguyen's reproducible summation."""

from __future__ import annotations

import math
import threading
from abc import ABC, abstractmethod
from types import ModuleType

import numpy as np

from scfg_mpi.arrays import Floats, Ints
from scfg_mpi.chart import native
from scfg_mpi.chart.reference import sums as reference
from scfg_mpi.cluster.ranks import Buffer

ONLY_ROW = np.zeros(1, np.int32)


class Sum(ABC):
    """An array of such sums. Several threads may add to it at once."""

    accumulators: Buffer  # There is a row for each sum.

    @abstractmethod
    def add(self, terms: Floats) -> None:
        """Add an array of this one's shape, which may be overwritten."""

    @abstractmethod
    def merge(self, accumulators: Buffer, others: Buffer) -> None:
        """Add some rows of another rank's accumulators to the same rows of these."""

    @abstractmethod
    def value(self) -> Floats:
        """The sums. One that had a term that was not finite is not finite either."""


class ExactSum(Sum):
    """Each term loses less than the last bit of the largest, however tiny the sum is.

    Write every number in base 2^32, with the same places for all. A double then has three adjacent digits, and the
    place of the lowest is its bin. An accumulator keeps the three places of its largest term, and adds up the digits in
    each of them as whole numbers, without carrying. Digits in lower places are dropped, whether they come before that
    term or after it. So the order cannot matter.
    """

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.shape = shape
        self.accumulators = np.zeros((math.prod(shape), reference.DIGITS + 1), np.int64)
        self._lock, self._functions = threading.Lock(), _functions()

    def add(self, terms: Floats) -> None:
        self.add_to_rows(ONLY_ROW, terms.reshape(1, -1))

    def add_to_rows(self, rows: Ints, terms: Floats) -> None:
        """Add to some distinct rows of a matrix, at no cost for the others."""
        with self._lock:
            self._functions.add(self.accumulators, rows, terms)

    def merge(self, accumulators: Ints, others: Ints) -> None:
        self._functions.merge(accumulators, others)

    def value(self) -> Floats:
        values = np.empty(len(self.accumulators))
        self._functions.round_off(self.accumulators, values)
        return values.reshape(self.shape)


class BoundedSum(Sum):
    """For terms that are not negative, and whose sums cannot pass a bound. It is a quarter of an `ExactSum`'s size.

    Each term is rounded to a multiple of the last bit of a power of two above the bound. Plain addition of such numbers
    is exact. The price is that a term below about 1e-16 of the bound counts as zero.
    """

    def __init__(self, shape: tuple[int, ...], bound: float) -> None:
        self._values, self._shift = np.zeros(shape), math.ldexp(1, math.frexp(bound)[1])
        self.accumulators, self._lock = self._values.reshape(-1, 1), threading.Lock()

    def add(self, terms: Floats) -> None:
        terms += self._shift  # This pushes the lower bits out.
        terms -= self._shift
        with self._lock:
            self._values += terms

    def merge(self, accumulators: Floats, others: Floats) -> None:
        accumulators += others

    def value(self) -> Floats:
        return self._values


def _functions() -> ModuleType:
    return reference if native.chosen() == native.REFERENCE else native.module("sums")
