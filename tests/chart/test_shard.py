from dataclasses import replace

import numpy as np
import pytest

from scfg_mpi.arrays import offsets_of
from scfg_mpi.chart.dense import DenseKernel
from scfg_mpi.chart.shard import Shard, deal
from scfg_mpi.corpus.batch import Batch


@pytest.fixture
def work():
    rng = np.random.default_rng(0)
    lengths = rng.integers(1, 9, 90)
    batch = Batch.raw(rng.integers(5, size=lengths.sum()), offsets_of(lengths))
    shard = Shard(batch, 300.0 * lengths**2)
    return shard, DenseKernel(rng.random((3, 3, 3)) / 9, rng.random((3, 5)) / 5)


def test_threads_change_no_bit(work):
    shard, kernel = work
    assert len(shard.pieces) > 8
    alone = shard.run(kernel, True, 1)
    for threads in (2, 3, 2):
        assert [part.tobytes() for part in shard.run(kernel, True, threads)] == [part.tobytes() for part in alone]


def test_results_come_in_the_order_of_the_rows():
    """With one symbol and one word, a sentence of T tokens has a Catalan number of trees of equal weight."""
    lengths = np.array([4, 3, 5, 1])
    batch = replace(Batch.raw(np.zeros(lengths.sum()), offsets_of(lengths)), weights=np.array([1.0, 2, 3, 4]))
    shard = Shard(batch, 50_000.0 * lengths)
    found, counts = shard.run(DenseKernel(np.ones((1, 1, 1)), np.ones((1, 1))), True, 2)
    np.testing.assert_allclose(np.exp(found), [5, 2, 14, 1])
    np.testing.assert_allclose(counts, [3 + 2 * 2 + 3 * 4, 4 + 2 * 3 + 3 * 5 + 4])


@pytest.mark.parametrize("threads", [1, 2])
def test_an_interrupted_shard_gives_nothing(work, threads):
    shard, kernel = work
    assert shard.run(kernel, True, threads, lambda: True) is None


@pytest.mark.parametrize(("rows", "hands"), [(1000, 1), (1000, 7), (3, 5), (0, 2)])
def test_hands_hold_every_row_once_and_differ_by_at_most_one(rows, hands):
    costs = np.random.default_rng(rows).integers(1, 60, rows) ** 3.0
    dealt = list(deal(costs, hands))
    assert len(dealt) == hands
    assert sorted(np.concatenate(dealt)) == list(range(rows))
    assert all((np.diff(costs[hand]) <= 0).all() for hand in dealt)
    loads = [costs[hand].sum() for hand in dealt]
    assert max(loads) - min(loads) <= costs.max(initial=0)
