"""One rank's sentences, cut once into pieces that its threads share out."""

from __future__ import annotations

import heapq
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import TypeVar

import numpy as np

from scfg_mpi.arrays import Floats, Ints
from scfg_mpi.chart.kernel import Kernel, Piece
from scfg_mpi.corpus.batch import Batch

PIECE_COST = 12_000  # in spans: a hundredth of a second with 15 symbols
LANES = 8  # pieces hold a multiple of this many sentences, to fill the widest vectors
T = TypeVar("T")
R = TypeVar("R")


class Shard:
    """Pieces depend on the sentences alone and add up in one order, so the number of threads changes no bit."""

    def __init__(self, batch: Batch, costs: Floats) -> None:
        """The pieces are views of the batch, whose tokens are renumbered in place. It is best dearest first."""
        self.weights, self.lengths = batch.weights, batch.lengths.astype(np.int32)
        cuts = np.flatnonzero(np.diff((np.cumsum(costs) - costs) // PIECE_COST)) + 1
        cuts = np.where(costs[cuts] < 4 * PIECE_COST, cuts // LANES * LANES, cuts)
        bounds = pairwise(np.unique([0, *cuts, len(batch)]).tolist())
        self.pieces = [Piece.in_place(batch.view(start, end)) for start, end in bounds]

    def run(
        self, kernel: Kernel, counting: bool, threads: int, interrupted: Callable[[], bool] = bool
    ) -> tuple[Floats, Floats] | None:
        """Each sentence's log-probability, and the expected counts if `counting`; None if interrupted."""
        structural, lexical = kernel.zeros() if counting else (np.zeros(0), np.zeros(0))
        found: list[Floats] = [np.zeros(0)]
        for piece, tally in zip(
            self.pieces, in_order(lambda p: kernel.run(p, counting), self.pieces, threads), strict=False
        ):
            if interrupted():
                return None
            found.append(tally.log_probabilities)
            if counting:
                structural += tally.structural
                lexical[piece.types] += tally.lexical
        return np.concatenate(found), kernel.counts(structural, lexical) if counting else structural


def in_order(work: Callable[[T], R], items: list[T], threads: int) -> Iterator[R]:
    """`map` on several threads, which never run far ahead of the consumer."""
    if threads == 1 or len(items) < 2:
        yield from map(work, items)
        return
    pool, ahead = ThreadPoolExecutor(threads), 4 * threads
    try:
        futures = {i: pool.submit(work, item) for i, item in enumerate(items[:ahead])}
        for i in range(len(items)):
            if i + ahead < len(items):
                futures[i + ahead] = pool.submit(work, items[i + ahead])
            yield futures.pop(i).result()
    finally:
        pool.shutdown(cancel_futures=True)


def deal(costs: Floats, hands: int) -> Iterable[Ints]:
    """Rows for each hand, dearest first, of nearly equal cost: the dearest left always goes to the lightest hand."""
    order = np.argsort(-costs, kind="stable")
    if hands == 1:
        return [order]
    loads = [(0.0, hand) for hand in range(hands)]
    owners = np.empty(len(costs), np.int32)
    for part in np.array_split(order, len(costs) // 50_000 + 1):
        owners[part] = [heapq.heapreplace(loads, (loads[0][0] + cost, loads[0][1]))[1] for cost in costs[part].tolist()]
    return np.split(
        order[np.argsort(owners[order], kind="stable")], np.cumsum(np.bincount(owners, minlength=hands))[:-1]
    )
