"""The life of every rank but the root: it waits for a command from the root, carries it out, and waits again."""

from __future__ import annotations

import os
import time
from collections import deque
from collections.abc import Callable
from pkgutil import resolve_name
from typing import Any

from scfg_mpi.arrays import Arrays
from scfg_mpi.chart.kernel import Piece
from scfg_mpi.cluster import launcher, signals
from scfg_mpi.cluster.ranks import Message, Ranks
from scfg_mpi.corpus.batch import Batch
from scfg_mpi.engine.machine import describe_machine
from scfg_mpi.engine.protocol import REPORT, REQUEST, RESULT, Grant, Report
from scfg_mpi.engine.tasks import Sums
from scfg_mpi.grammar.families import unpack
from scfg_mpi.grammar.model import Model
from scfg_mpi.threads import as_finished

ROOT = 0


class Worker:
    """Each command is a method, whose arguments are the header of the root's message and then its arrays."""

    model: Model

    def __init__(self, ranks: Ranks) -> None:
        self.ranks, self.threads = ranks, 1
        self.shards: dict[int, dict[int, Piece]] = {}  # These are the pieces that this rank keeps, of each corpus.

    def serve(self) -> None:
        commands: dict[str, Callable[..., object]] = {
            method.__name__: method for method in (self.configure, self.keep, self.run, self.round_trip)
        }
        with self.ranks.all_or_none():
            while (message := self.ranks.broadcast())[0]["command"] != "dismiss":
                header, arrays = message
                commands[header.pop("command")](arrays, **header)
            self.ranks.close()

    def configure(self, _: Arrays, threads: int, topology: str, timeout: float, kernel: str | None) -> None:
        """Take the root's settings, and describe this rank's machine to it."""
        self.threads = threads
        if kernel:
            os.environ["SCFG_KERNEL"] = kernel
        launcher.unbind(threads)
        self.ranks.configure(topology, timeout)
        self.ranks.send(ROOT, (describe_machine(), {}))

    def keep(self, _: Arrays, corpus: int) -> None:
        """Take this rank's shard, which comes a piece at a time."""
        shard = self.shards[corpus] = {}
        while (message := self.ranks.receive(ROOT))[0]:
            shard[message[0]["number"]] = Piece.in_place(Batch.from_arrays(message[1]))

    def run(
        self,
        arrays: Arrays,
        task: str,
        fields: dict[str, Any],
        corpus: int,
        model: dict[str, Any] | None,
        stoppable: bool,
    ) -> None:
        """Do a task on the pieces that the root grants. `model` is None if only the parameters are new."""
        grants = Grants(self.ranks, self.shards.get(corpus, {}), stoppable)
        self.model = unpack(model, arrays) if model else self.model.with_parameters(arrays["parameters"])
        sums: Sums = {}
        work, done = resolve_name(task)(**fields).prepare(self.model, sums), []

        def numbered(item: tuple[int, Piece]) -> tuple[int, Message | None]:
            return item[0], work(item[1])

        while grants.wait_for_more():
            for number, result in as_finished(numbered, grants.claim, self.threads):
                done.append(number)
                if result:
                    self.ranks.post(ROOT, ({"kind": RESULT, "number": number, "header": result[0]}, result[1]))
        report = Report(grants.busy_seconds(), done, grants.signalled)
        self.ranks.post(ROOT, ({"kind": REPORT, "report": report}, {}))
        self.ranks.flush()
        for total in sums.values():
            self.ranks.reduce(total.accumulators, total.merge)

    def round_trip(self, _: Arrays, rank: int, size: int) -> None:
        self.ranks.round_trip(rank, size)


class Grants:
    """The pieces that a worker has been granted in one run, and has not begun."""

    def __init__(self, ranks: Ranks, shard: dict[int, Piece], stoppable: bool) -> None:
        """With `stoppable`, a signal to this rank ends the run."""
        self.ranks, self.shard, self.stoppable = ranks, shard, stoppable
        self.waiting: deque[tuple[int, Batch | None]] = deque()
        self.latest, self.asked, self.signalled = Grant(), True, False  # The first grant comes without asking.
        self.began, self.idle_seconds = time.monotonic(), 0.0

    def claim(self) -> tuple[int, Piece] | None:
        """The next piece, if one is there. This asks for more in time for the answer to come before it is needed."""
        self._collect()
        number, borrowed = self.waiting.popleft() if self.waiting else (None, None)
        if (number is None or len(self.waiting) <= self.latest.reserve) and not (self.asked or self.latest.last):
            self.ranks.post(ROOT, ({"kind": REQUEST, "signalled": self.signalled}, {}))
            self.asked = True
        if number is None:
            return None
        return number, self.shard[number] if borrowed is None else Piece.in_place(borrowed)

    def wait_for_more(self) -> bool:
        """Wait until there is something to do. This is False once the run is over for this rank."""
        began = time.monotonic()
        self.ranks.wait_until(self._collect)
        self.idle_seconds += time.monotonic() - began
        return bool(self.waiting) or not self.latest.last

    def busy_seconds(self) -> float:
        return time.monotonic() - self.began - self.idle_seconds

    def _collect(self) -> bool:
        """Take in any grant that has come, and say whether there is anything to do but wait."""
        while not self.latest.last and (arrived := self.ranks.poll()):
            self.latest, self.asked = Grant.from_message(arrived[1]), False
            self.waiting += ((number, self.latest.borrowed.get(number)) for number in self.latest.numbers)
        self.signalled = self.stoppable and signals.received() is not None
        if self.latest.cancelled or self.signalled:
            self.waiting.clear()
        return bool(self.waiting) or self.latest.last or not self.asked
