import heapq

import numpy as np
import pytest

from scfg_mpi.engine.balance import MOST_BORROWED, Backlog, shards


@pytest.mark.parametrize(("pieces", "ranks"), [(1000, 1), (1000, 7), (3, 5), (0, 2)])
def test_shards_hold_every_piece_once_and_differ_by_at_most_one(pieces, ranks):
    work = np.random.default_rng(pieces).integers(1, 60, pieces) ** 3.0
    dealt = shards(work, ranks)
    assert len(dealt) == ranks
    assert sorted(number for shard in dealt for number in shard) == list(range(pieces))
    assert all((np.diff(work[shard]) <= 0).all() for shard in dealt)
    loads = [work[shard].sum() for shard in dealt]
    assert max(loads) - min(loads) <= work.max(initial=0)


def simulated(work, speeds, believed):
    """When the last rank would finish, and what each would have done, if each asked whenever it was idle."""
    dealt = shards(work, len(speeds))
    backlog, idle_at = Backlog(work, dealt, np.array(believed, float)), [(0.0, rank) for rank in range(len(speeds))]
    done = [[] for _ in speeds]
    while backlog.left:
        now, rank = idle_at[0]
        granted = backlog.grant(rank, 1)
        done[rank] += granted
        heapq.heapreplace(idle_at, (now + work[granted].sum() / speeds[rank], rank))
    return max(idle_at)[0], done, dealt


@pytest.mark.parametrize(
    ("speeds", "believed"),
    [([1, 1], [1, 1]), ([1, 0.5], [1, 1]), ([0.5, 1], [1, 1]), ([1, 1], [1, 0.5]), ([1] * 6 + [0.1], [1] * 6 + [0.1])],
)
def test_uneven_ranks_finish_within_one_piece_of_the_ideal(speeds, believed):
    work = np.random.default_rng(0).uniform(0.5, 1.5, 700)
    end, done, _ = simulated(work, speeds, believed)
    assert sorted(number for numbers in done for number in numbers) == list(range(700))
    assert end <= work.sum() / sum(speeds) + work.max() / min(speeds)


def test_equal_ranks_borrow_next_to_nothing():
    _, done, dealt = simulated(np.ones(700), [1] * 7, [1] * 7)
    assert sum(len(set(numbers) - set(shard)) for numbers, shard in zip(done, dealt, strict=True)) < 7


def test_a_stream_is_granted_in_order_and_not_past_its_limit():
    backlog = Backlog(np.ones(100), [range(100), []], np.ones(2))
    assert [backlog.grant(1, 1, most=3, below=5) for _ in range(3)] == [[0, 1, 2], [3, 4], []]


def test_on_a_thousand_ranks_nothing_waits_behind_a_long_piece():
    work = np.append(np.full(16, 60.0), np.ones(20_000))
    end, _, _ = simulated(work, [1] * 1024, [1] * 1024)
    assert end == 60


def test_a_grant_is_half_of_the_ranks_share_of_what_is_left_and_comes_from_its_own_shard():
    backlog = Backlog(np.ones(160), [range(100), range(100, 160)], np.array([6.0, 2]))
    assert backlog.grant(1, 1) == list(range(100, 120))  # This is 160 * 1/4 / 2.
    assert len(backlog.grant(0, 1)) == 52  # This is 140 * 3/4 / 2.
    assert len(backlog.grant(1, 30)) == 30


def test_an_idle_rank_borrows_from_the_fullest_shard_but_not_without_limit():
    backlog = Backlog(np.ones(1000), [[], range(10), range(10, 1000)], np.ones(3))
    assert backlog.grant(0, 1) == list(range(10, 10 + MOST_BORROWED))
