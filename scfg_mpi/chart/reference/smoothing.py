"""The M-step for one symbol's table of counts, [subsymbols, columns]. Both functions change the table in place."""

from __future__ import annotations

import numpy as np

from scfg_mpi.arrays import Floats, Ints


def lean_on_siblings(table: Floats, strengths: Floats) -> None:
    """Make each row a distribution, of which the share `strengths` in each column comes from the mean of all rows."""
    table /= table.sum(axis=1, keepdims=True)
    table[:] = (1 - strengths) * table + strengths * table.mean(axis=0)
    table /= table.sum(axis=1, keepdims=True)


def lean_on_classes(table: Floats, own: Floats, classes: Ints, given: Floats, taken: Floats) -> None:
    """Mix each column with the pooled counts of its classes.

    Column j adds `given[j, k]` times itself to the pool of the class `classes[j, k]`. It then becomes `own[j]` times
    itself, and `taken[j, k]` times each of those pools.
    """
    pools = np.zeros((classes.max(initial=0) + 1, len(table)))
    np.add.at(pools, classes, given[:, :, None] * table.T[:, None])
    table[:] = own * table + np.einsum("jk,jkr->rj", taken, pools[classes])
