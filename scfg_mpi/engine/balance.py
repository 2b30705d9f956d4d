"""Which rank does which piece. Sums do not depend on that, so work goes to whichever rank is ready for it."""

from __future__ import annotations

import heapq
import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from scfg_mpi.arrays import Floats

RANKS_A_PIECE = 128  # The root can answer about this many requests in the time that one piece takes.
MOST_BORROWED = 64  # A grant has at most this many pieces of other ranks, since they travel with it.


def shards(work: Floats, ranks: int) -> list[list[int]]:
    """The pieces that each rank keeps, of nearly equal work: the dearest one left always goes to the lightest shard."""
    found: list[list[int]] = [[] for _ in range(ranks)]
    loads = [(0.0, rank) for rank in range(ranks)]
    for number in np.argsort(-work, kind="stable").tolist():
        load, rank = loads[0]
        found[rank].append(number)
        heapq.heapreplace(loads, (load + work[number], rank))
    return found


class Backlog:
    """The pieces of one run that no rank has been granted yet.

    A rank is granted half of its fair share of what is left, so that grants are few at first and small at the end
    (guided self-scheduling). It takes them from its own shard, and when that is done from the fullest other one.
    """

    def __init__(self, work: Floats, shards: Sequence[Sequence[int]], speeds: Floats) -> None:
        """`speeds` are the ranks' in an earlier run, in any unit."""
        self.work, self.queues = work.tolist(), [deque(shard) for shard in shards]
        self.loads = np.array([work[list(shard)].sum() for shard in shards])
        self.shares, self.left = speeds / speeds.sum(), len(work)

    @property
    def is_nearly_done(self) -> bool:
        """From here on a piece should go to a rank that is idle, and not wait behind another."""
        return self.left <= 2 * len(self.queues)

    def grant(self, rank: int, least: int, most: float = math.inf, below: float = math.inf) -> list[int]:
        """The next pieces for a rank. Those numbered `below` or higher must wait."""
        # On very many ranks the root could not answer small requests, so there a rank gets more of its own shard.
        fewest_requests = min(self.loads[rank], len(self.queues) // RANKS_A_PIECE)
        budget = max(self.loads.sum() * self.shares[rank] / 2, fewest_requests)
        granted: list[int] = []
        borrowed = 0
        while self.left and len(granted) < most and borrowed < MOST_BORROWED:
            owner = rank if self.queues[rank] else int(self.loads.argmax())
            number = self.queues[owner][0]
            if number >= below or (self.work[number] > budget and len(granted) >= least):
                break
            granted.append(self.queues[owner].popleft())
            self.left, budget, borrowed = self.left - 1, budget - self.work[number], borrowed + (owner != rank)
            # A shard that still has pieces must count as fuller than an empty one, whatever the rounding.
            self.loads[owner] = max(self.loads[owner] - self.work[number], 1e-9) if self.queues[owner] else 0
        return granted
