"""The root's hold on all the ranks. A serial run is the case of one rank, and starts no MPI.

Only the root decides anything. It runs the user's command, and whenever that needs work done on a corpus it tells the
workers, which do nothing else.
"""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Generator, Hashable, Iterator
from dataclasses import asdict
from functools import cache
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from scfg_mpi import limits
from scfg_mpi.arrays import Floats
from scfg_mpi.chart import native
from scfg_mpi.chart.kernel import Piece
from scfg_mpi.cluster import launcher
from scfg_mpi.cluster.mpi_ranks import MpiRanks
from scfg_mpi.cluster.ranks import DEFAULT_TIMEOUT, Message, Ranks
from scfg_mpi.engine.balance import shards
from scfg_mpi.engine.machine import Host, describe_machine, hosts_of, require_room, warn_of_surprises
from scfg_mpi.engine.pieces import Pieces
from scfg_mpi.engine.run import Placement, Run
from scfg_mpi.engine.tasks import Likelihood, Sums, Task, Totals
from scfg_mpi.engine.timing import Timing
from scfg_mpi.engine.worker import Worker
from scfg_mpi.errors import InputError, require_at_least
from scfg_mpi.grammar.families import pack
from scfg_mpi.grammar.model import Model

T = TypeVar("T")
StopTest = Callable[[], bool]


class StoppedError(Exception):
    """A run was cut short, because a rank got a signal or the caller's test said to stop."""


class Engine:
    def __init__(self, comm: Any = None) -> None:
        """Every rank makes one. The root then uses it within `lead`."""
        self.ranks = MpiRanks(comm) if comm is not None and comm.size > 1 else Ranks()
        self.rank, self.size, self.timing = self.ranks.rank, self.ranks.size, Timing(self.ranks.hosts)
        self.threads, self.precision = 1, "double"
        self.hosts: list[Host] = []  # They are known from `configure` on.
        self._has_room: WeakKeyDictionary[Pieces, int] = WeakKeyDictionary()  # This is with so many symbols.
        self._placements: dict[Pieces, Placement] = {}
        self._structure: Hashable | None = None  # This is the key of the model that the workers have.
        self._stream: Generator[Message] | None = None

    def lead(self, work: Callable[[Engine], T]) -> T | None:
        """The life of a job: the root does `work` and gets its result, while the others serve it and get None."""
        if self.rank:
            Worker(self.ranks).serve()
            return None
        with self.ranks.all_or_none():
            result = work(self)
            self._tell("dismiss")
            self.ranks.close()
        return result

    def configure(
        self,
        threads: int | None = None,
        precision: str = "double",
        topology: str = "collective",
        timeout: float | None = None,
    ) -> None:
        require_at_least("--threads", threads, 1)
        native.chosen()  # A kernel that cannot run is refused once, and not by every rank.
        launcher.unbind(threads)
        self.threads, self.precision = threads or (limits.cores() if self.size == 1 else 1), precision
        timeout = timeout or DEFAULT_TIMEOUT
        with self.ranks.all_or_none():
            kernel = os.environ.get("SCFG_KERNEL")  # Not every launcher passes the environment on to other hosts.
            self._tell("configure", threads=self.threads, topology=topology, timeout=timeout, kernel=kernel)
            self.ranks.configure(topology, timeout)
            self.hosts = hosts_of([describe_machine(), *(self.ranks.receive(rank)[0] for rank in range(1, self.size))])
        warn_of_surprises(self.hosts, self.threads)

    def deal(self, pieces: Pieces) -> Pieces:
        """Give each rank a shard of these pieces to keep, so that few have to travel in each later run."""
        placement = Placement(len(self._placements), shards(pieces.piece_work(), self.size), {})
        with self.ranks.all_or_none():
            self._tell("keep", corpus=placement.corpus)
            for rank in range(1, self.size):
                for number in placement.shards[rank]:
                    self.ranks.send(rank, ({"number": number}, pieces.batch(number).arrays()))
                self.ranks.send(rank, ({}, {}))
        placement.on_root.update({number: Piece.in_place(pieces.batch(number)) for number in placement.shards[0]})
        self._placements[pieces] = placement
        return pieces

    def count(
        self, model: Model, pieces: Pieces, should_stop: StopTest | None = None, bound: float | None = None
    ) -> Totals:
        """The E-step. With `should_stop`, which is asked between pieces, a signal to any rank also stops it.

        With a `bound` that no count can pass, the counts are summed more quickly, but the tiniest come out as zero.
        """
        return self._likelihood(Likelihood(self.precision, counting=True, bound=bound), model, pieces, should_stop)[0]

    def score(self, model: Model, pieces: Pieces, should_stop: StopTest | None = None) -> Totals:
        """The totals without the counts, which need only the inside pass."""
        return self._likelihood(Likelihood(self.precision), model, pieces, should_stop)[0]

    def score_each(self, model: Model, pieces: Pieces) -> tuple[Totals, Floats]:
        """The totals, and the log-probability of each sentence that the pieces were cut from."""
        totals, results = self._likelihood(Likelihood(self.precision, by_sentence=True), model, pieces, None)
        found = np.concatenate([np.zeros(0), *(arrays["log_probabilities"] for _, arrays in results)])
        return totals, pieces.spread(found)

    def stream(self, task: Task, model: Model, pieces: Pieces) -> Iterator[Message]:
        """Each piece's result, in order. The ranks run only a little ahead of the reader, so memory stays bounded.

        The task is prepared on the root at once, so that a model that it refuses is refused here.
        """
        work = task.prepare(model, {})
        self._close_stream()
        self._stream = self._run(task, model, pieces, lambda: work, {}, None, streaming=True)
        return self._stream

    def round_trip(self, rank: int, size: int) -> float:
        """The least seconds for `size` bytes to reach a rank and come back."""
        with self.ranks.all_or_none():
            self._tell("round_trip", rank=rank, size=size)
            return self.ranks.round_trip(rank, size)

    def _likelihood(
        self, task: Likelihood, model: Model, pieces: Pieces, should_stop: StopTest | None
    ) -> tuple[Totals, list[Message]]:
        sums: Sums = {}
        work = cache(lambda: task.prepare(model, sums))  # The workers are told first, so that all prepare at once.
        self._close_stream()
        results = list(self._run(task, model, pieces, work, sums, should_stop, streaming=False))
        totals = work().totals()
        return totals._replace(unparsed=totals.unparsed + pieces.unknown), results

    def _run(
        self,
        task: Task,
        model: Model,
        pieces: Pieces,
        prepare: Callable[[], Callable[[Piece], Message | None]],
        sums: Sums,
        should_stop: StopTest | None,
        streaming: bool,
    ) -> Generator[Message]:
        self._require_room(model, pieces)
        began = time.monotonic()
        only_on_root = Placement(-1, [list(range(len(pieces))), *[[]] * (self.size - 1)], {})
        placement = self._placements.get(pieces, only_on_root)
        run = Run(self.ranks, self.threads, self.timing.speeds, pieces, placement, streaming)
        with self.ranks.all_or_none():
            self._announce(task, model, placement.corpus, stoppable=should_stop is not None)
            try:
                yield from run.results(prepare, should_stop or (lambda: False))
            except GeneratorExit:
                return
            for total in sums.values():
                self.ranks.reduce(total.accumulators, total.merge)
        if run.cancelled:
            raise StoppedError
        self.timing.record(began, run.reports, run.work)

    def _require_room(self, model: Model, pieces: Pieces) -> None:
        """One thread's needs were checked when the model and the pieces were made. This checks those of them all."""
        if self.size * self.threads > 1 and len(pieces.rows) and self._has_room.get(pieces, 0) < len(model.symbols):
            require_room(self.hosts, self.threads, model, pieces)
            self._has_room[pieces] = len(model.symbols)

    def _announce(self, task: Task, model: Model, corpus: int, stoppable: bool) -> None:
        """Start a run on the workers. They are sent the whole model only if its structure is new to them."""
        if self.size == 1:
            return
        structure = model.structure()
        known = structure is not None and structure == self._structure
        description, arrays = (None, {"parameters": model.parameters}) if known else pack(model)
        self._structure = structure
        name = f"{type(task).__module__}:{type(task).__qualname__}"
        header = {"task": name, "fields": asdict(task), "corpus": corpus, "model": description, "stoppable": stoppable}
        self.ranks.broadcast(({"command": "run", **header}, arrays))

    def _tell(self, command: str, **arguments: Any) -> None:
        self._close_stream()
        self.ranks.broadcast(({"command": command, **arguments}, {}))

    def _close_stream(self) -> None:
        """Cancel a stream that its reader has left unfinished, since the workers are still in it."""
        if self._stream:
            self._stream.close()
        self._stream = None


def streamed(comm: Any, on_root: Callable[[Engine], Iterator[T]]) -> Iterator[T]:
    """Results come as they are found, except to a user's communicator, every rank of which gets them all at the end."""
    if comm is None or isinstance(comm, Engine):
        return on_ranks(comm, on_root)
    return iter(on_ranks(comm, lambda engine: list(on_root(engine))))


def on_ranks(comm: Any, work: Callable[[Engine], T]) -> T:
    """Run `work` on the root of an mpi4py communicator, or of None. Every rank gets its result, or its refusal.

    The command line passes its own engine in place of a communicator, and then only the root is here.
    """
    if isinstance(comm, Engine):
        return work(comm)
    if comm is not None:
        launcher.world()  # This refuses a wrong launcher.
    engine = Engine(comm)
    if engine.size == 1:
        return work(engine)

    def attempt(_: Engine) -> T | Exception:
        try:
            return work(engine)
        except (InputError, OSError, FloatingPointError) as error:
            return error

    outcome = engine.lead(attempt)
    with engine.ranks.all_or_none():
        shared: T | Exception = engine.ranks.share(outcome)
    if isinstance(shared, Exception):
        raise shared
    return shared
