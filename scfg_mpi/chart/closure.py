"""The closure I + M + M^2 + ... = (I - M)^-1 of a sparse matrix with no negative entry.

If M has the weights of single steps between symbols, such as unary rules, its closure sums the paths of any length.
"""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import gmres, spsolve

from scfg_mpi.arrays import Floats, Ints
from scfg_mpi.errors import InputError

# A system of up to this many equations is solved as a dense one.
LARGEST_DENSE = 400
# A sum this large is taken to be infinite, since rounding alone could have made it finite.
HUGE = 1e11


def _cycle_of_probability_one() -> InputError:
    return InputError("a cycle of rules has probability one, within rounding", "give more to the rules that leave it")


def cycles(matrix: Any) -> list[Ints]:
    """The sets of two or more symbols that all reach each other."""
    _, component = connected_components(matrix, connection="strong")
    return [np.flatnonzero(component == c) for c in np.flatnonzero(np.bincount(component) > 1)]


def star(matrix: Any) -> Any:
    """The closure, as a sparse matrix.

    Each set of symbols that reach each other is closed by inverting its own small matrix. The paths between those sets
    have no cycles, so repeated squaring sums them in a few steps.
    """
    matrix = sparse.coo_array(matrix)
    group = np.arange(matrix.shape[0])
    loops, blocks = matrix.diagonal(), []
    for members in cycles(matrix):
        group[members], loops[members] = members[0], 0
        try:
            inverse = np.linalg.inv(np.eye(len(members)) - matrix.tocsr()[members][:, members].toarray())
        except np.linalg.LinAlgError:
            raise _cycle_of_probability_one() from None
        if not 0.5 < inverse.diagonal().min() <= inverse.max() < HUGE:
            raise _cycle_of_probability_one()
        blocks.append(
            (np.maximum(inverse, 0).ravel(), np.repeat(members, len(members)), np.tile(members, len(members)))
        )
    if loops.max(initial=0) > 1 - 1 / HUGE:
        raise _cycle_of_probability_one()
    alone = np.flatnonzero(np.bincount(group, minlength=len(group))[group] == 1)
    values, rows, columns = map(np.concatenate, zip((1 / (1 - loops[alone]), alone, alone), *blocks, strict=True))
    total = sparse.csr_array((values, (rows, columns)), matrix.shape)
    between = group[matrix.row] != group[matrix.col]
    step = total @ sparse.csr_array((matrix.data[between], (matrix.row[between], matrix.col[between])), matrix.shape)
    while step.nnz:
        total, step = total + step @ total, step @ step
    return total


def solve(matrix: Any, right: Floats) -> Floats:
    """The x with x = M x + right. Where there is no finite answer it holds NaN, or huge or negative numbers."""
    size = len(right)
    if size <= LARGEST_DENSE:
        try:
            return np.linalg.solve(np.eye(size) - matrix.toarray(), right)
        except np.linalg.LinAlgError:
            return np.full(size, np.nan)
    system = sparse.eye_array(size, format="csr") - matrix
    # Iteration comes first, since the LU factors of a grammar with many cycles can be nearly dense.
    found, failed = gmres(system, right, rtol=1e-13, restart=80, maxiter=4)
    if not failed:
        return found
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return spsolve(system.tocsc(), right)
