"""Names for array types, and indexing of ragged arrays (flat values with offsets)."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.signedinteger[Any]]
Bools = NDArray[np.bool_]
Arrays = dict[str, NDArray[Any]]

BLOCK = 1 << 14  # rows handled at once, where an index for every token would cost too much memory


def offsets_of(lengths: ArrayLike) -> Ints:
    """Row r of a ragged array is `values[offsets[r]:offsets[r + 1]]`."""
    return np.concatenate([[0], np.cumsum(lengths, dtype=np.int64)])


def rows_of(offsets: Ints) -> Ints:
    """The row of each value."""
    return np.repeat(np.arange(len(offsets) - 1), np.diff(offsets))


def ranges(starts: Ints, lengths: Ints) -> Ints:
    """The concatenation of `arange(start, start + length)` for each pair."""
    offsets = offsets_of(lengths)
    return np.repeat(starts - offsets[:-1], lengths) + np.arange(offsets[-1])


def take_rows(values: NDArray[Any], offsets: Ints, rows: Ints) -> tuple[NDArray[Any], Ints]:
    """The given rows of a ragged array, as values and offsets."""
    starts = offsets[rows]
    lengths = offsets[rows + 1] - starts
    new = offsets_of(lengths)
    taken = np.empty((new[-1], *values.shape[1:]), values.dtype)
    for at in range(0, len(rows), BLOCK):
        end = min(at + BLOCK, len(rows))
        taken[new[at] : new[end]] = values[ranges(starts[at:end], lengths[at:end])]
    return taken, new


def sum_by(keys: Ints, values: ArrayLike, size: int) -> Floats:
    """The sum of the values for each key below `size`."""
    return np.bincount(keys, np.asarray(values, float), size).astype(float, copy=False)


def prefixed(prefix: str, arrays: Arrays) -> Arrays:
    """The arrays with a prefix to their names, so that they can stand among others."""
    return {prefix + key: values for key, values in arrays.items()}


def unprefixed(prefix: str, arrays: Arrays) -> Arrays:
    """Those of the arrays whose names have this prefix, without it."""
    return {key.removeprefix(prefix): values for key, values in arrays.items() if key.startswith(prefix)}


def log(values: ArrayLike) -> Floats:
    """The natural log, which is minus infinity at zero."""
    with np.errstate(divide="ignore"):
        return np.asarray(np.log(values))


def ratio(above: ArrayLike, below: ArrayLike) -> Floats:
    """`above / below`, and zero where nothing is below."""
    above, below = np.broadcast_arrays(above, below)
    return np.divide(above, below, out=np.zeros(above.shape), where=below != 0)
