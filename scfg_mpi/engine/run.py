"""The root's part in one run of a task: it does pieces itself, grants others to the workers, and orders the results."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from scfg_mpi.arrays import Floats
from scfg_mpi.chart.kernel import Piece
from scfg_mpi.cluster.ranks import Message, Ranks
from scfg_mpi.engine.balance import Backlog
from scfg_mpi.engine.pieces import Pieces
from scfg_mpi.engine.protocol import REQUEST, RESULT, Grant, Report
from scfg_mpi.threads import as_finished

ANSWER_EVERY = 0.01  # Workers' requests are answered within this many seconds, even while the root is in a long piece.
ANSWER_AT_THE_END = 0.001  # For the last pieces they ask only once they are idle, and must not wait so long.
LEAD = 64  # A stream may run this many pieces ahead of its reader, for each thread of the job.
UNUSUAL = 4  # A piece with this many times the median's work is so long that nothing should wait behind it.


class Placement(NamedTuple):
    """Where the pieces of a corpus are kept."""

    corpus: int  # The workers know the corpus by this number, which is -1 if they keep none of it.
    shards: list[list[int]]  # These are the numbers of each rank's pieces.
    on_root: dict[int, Piece]


class Run:
    def __init__(
        self, ranks: Ranks, threads: int, speeds: Floats, pieces: Pieces, placement: Placement, streaming: bool
    ) -> None:
        """With `streaming`, pieces are granted in order and a few at a time, and never far ahead of the reader."""
        self.ranks, self.threads, self.pieces, self.placement = ranks, threads, pieces, placement
        self.work = pieces.piece_work()
        self.backlog = Backlog(self.work, placement.shards, speeds)
        self.most = threads + 1 if streaming else math.inf
        self.lead = LEAD * threads * ranks.size if streaming else math.inf
        self.unusual = UNUSUAL * np.median(self.work) if len(pieces) and ranks.size > 1 else math.inf
        self.found: dict[int, Message] = {}  # These results wait for earlier ones.
        self.next_result = 0
        self.requests = set(range(1, ranks.size))  # These workers wait for a grant.
        self.open = set(self.requests)  # These workers have not had their last grant.
        self.reports: dict[int, Report] = {}  # They stand in the order in which the ranks finished.
        self.cancelled = False
        self._lock = threading.RLock()

    def results(
        self, prepare: Callable[[], Callable[[Piece], Message | None]], interrupted: Callable[[], bool]
    ) -> Iterator[Message]:
        """Carry out the run, and yield any results in the order of their pieces. Closing this cancels the rest."""
        began, idle, done = time.monotonic(), 0.0, []

        def claim() -> int | None:
            with self._lock:
                self.cancelled = interrupted() or self.cancelled
                granted = [] if self.cancelled else self.backlog.grant(0, 1, 1, self.next_result + self.lead)
                self._answer()
            return granted[0] if granted else None

        def do(number: int) -> tuple[int, Message | None]:
            return number, work(self.placement.on_root.get(number) or Piece.in_place(self.pieces.batch(number)))

        def workers_done() -> bool:
            self.cancelled = interrupted() or self.cancelled
            self._answer()
            return len(self.reports.keys() - {0}) == self.ranks.size - 1

        self._answer()
        work = prepare()
        try:
            with self._answering_meanwhile():
                while self.backlog.left and not self.cancelled:
                    for number, result in as_finished(do, claim, self.threads):
                        done.append(number)
                        if result:
                            self.found[number] = result
                        yield from self._ready()
                    if self.backlog.left and not self.cancelled:  # The stream is as far ahead as it may be.
                        waiting_since = time.monotonic()
                        self.ranks.wait_until(lambda: workers_done() or self.next_result in self.found)
                        idle += time.monotonic() - waiting_since
                        yield from self._ready()
                self.reports[0] = Report(time.monotonic() - began - idle, done, False)
                while not workers_done() or self.next_result in self.found:
                    self.ranks.wait_until(lambda: workers_done() or self.next_result in self.found)
                    yield from self._ready()
        except GeneratorExit:
            self.cancelled = True
            self.ranks.wait_until(workers_done)
        self.ranks.flush()

    def _ready(self) -> Iterator[Message]:
        while self.next_result in self.found:
            self.next_result += 1
            yield self.found.pop(self.next_result - 1)

    def _answer(self) -> None:
        """Take in the workers' messages, and grant pieces to those that have asked."""
        with self._lock:
            while arrived := self.ranks.poll():
                rank, (header, arrays) = arrived
                if header["kind"] == RESULT:
                    self.found[header["number"]] = header["header"], arrays
                elif header["kind"] == REQUEST:
                    self.requests.add(rank)
                    self.cancelled |= header["signalled"]
                else:
                    self.reports[rank] = Report(*header["report"])
                    self.cancelled |= self.reports[rank].signalled
            for rank in sorted(self.open if self.cancelled else self.open & self.requests):
                grant = Grant(last=True, cancelled=True) if self.cancelled else self._grant(rank)
                if grant.numbers or grant.last:
                    self.ranks.post(rank, grant.message())
                    self.requests.discard(rank)
                if grant.last:
                    self.open.remove(rank)

    def _grant(self, rank: int) -> Grant:
        numbers = self.backlog.grant(rank, self.threads, self.most, self.next_result + self.lead)
        kept = set(self.placement.shards[rank])
        borrowed = {number: self.pieces.batch(number) for number in numbers if number not in kept}
        only_when_idle = self.backlog.is_nearly_done or (numbers and self.work[numbers[-1]] > self.unusual)
        reserve = -1 if only_when_idle else len(numbers) // 3
        return Grant(numbers, borrowed, reserve, last=not self.backlog.left)

    @contextmanager
    def _answering_meanwhile(self) -> Iterator[None]:
        """Answer the workers from a thread too. Without one they are answered between the root's own pieces."""
        if not (self.open and self.ranks.allows_threads):
            yield
            return
        over = threading.Event()

        def answer() -> None:
            with self.ranks.all_or_none():
                while not over.wait(ANSWER_AT_THE_END if self.backlog.is_nearly_done else ANSWER_EVERY):
                    self._answer()

        thread = threading.Thread(target=answer, daemon=True)
        thread.start()
        try:
            yield
        finally:
            over.set()
            thread.join()
