"""The functions of the native module `sums`, in NumPy. A row of `sums` is three digits, lowest first, and a bin."""

from __future__ import annotations

import numpy as np

from scfg_mpi.arrays import Floats, Ints

DIGITS, NOT_FINITE = 3, 100


def add(sums: Ints, rows: Ints, terms: Floats) -> None:
    places = (rows[:, None].astype(np.int64) * terms.shape[1] + np.arange(terms.shape[1])).ravel()
    chosen = sums[places]
    merge(chosen, _accumulators(terms.ravel()))
    sums[places] = chosen


def merge(sums: Ints, others: Ints) -> None:
    bins = np.maximum(sums[:, DIGITS], others[:, DIGITS])
    sums[:, :DIGITS], sums[:, DIGITS] = _window(sums, bins) + _window(others, bins), bins


def round_off(sums: Ints, values: Floats) -> None:
    low, middle, high, bins = sums.T
    whole = (high * 2.0**32 + middle) * 2.0**32 + low
    with np.errstate(over="ignore"):
        values[:] = np.where(bins == NOT_FINITE, np.nan, np.ldexp(whole, 32 * bins - 1075))


def _accumulators(terms: Floats) -> Ints:
    """Each term by itself. Its bin is the place of the lowest bit of its mantissa."""
    finite = np.isfinite(terms)
    terms = np.where(finite, terms, 0)
    bins = np.where(terms == 0, 0, np.maximum(np.frexp(terms)[1] + 1022, 0) // 32)
    whole = np.ldexp(terms, 1075 - 32 * bins)
    digits = [np.fmod(np.trunc(np.ldexp(whole, -32 * k)), 2.0**32) for k in range(DIGITS)]
    return np.stack([*digits, np.where(finite, bins, NOT_FINITE)], axis=1).astype(np.int64)


def _window(sums: Ints, bins: Ints) -> Ints:
    """The digits from these bins upwards."""
    rise = np.minimum(bins - sums[:, DIGITS], DIGITS)
    return np.take_along_axis(np.pad(sums[:, :DIGITS], ((0, 0), (0, DIGITS))), rise[:, None] + np.arange(DIGITS), 1)
