"""The root's hold on all the ranks. A serial run is a team of one, and starts no MPI.

Only the root decides anything: it broadcasts a task, and every rank, itself too, carries it out.
"""

from __future__ import annotations

import socket
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np

from scfg_mpi.arrays import Arrays, Floats, Ints
from scfg_mpi.chart.shard import Shard, deal
from scfg_mpi.cluster.group import Group, Message
from scfg_mpi.cluster.watch import DEFAULT_TIMEOUT, Watch
from scfg_mpi.corpus.batch import Batch
from scfg_mpi.errors import InputError, require_at_least, warn
from scfg_mpi.grammar.families import pack
from scfg_mpi.grammar.model import Model
from scfg_mpi.training.worker import TOTALS, Worker
from scfg_mpi.training.workload import Workload, piece_costs
from scfg_mpi.version import __version__

if TYPE_CHECKING:
    from scfg_mpi.parsing.decoder import Steps

T = TypeVar("T")


class Totals(NamedTuple):
    """Weighted sums over a corpus. Sentences with no probability are only in `unparsed`."""

    log_likelihood: float
    sentences: float
    tokens: float
    unparsed: float
    rank_seconds: tuple[float, ...]
    counts: Floats


class StoppedError(Exception):
    """A rank was told to stop, or ran out of time, before the E-step was done."""


class Team:
    def __init__(self, comm: Any = None) -> None:
        self.group = Group(comm) if comm is not None and comm.size > 1 else None
        self.rank, self.size = (self.group.rank, self.group.size) if self.group else (0, 1)
        self.worker = Worker(self.rank, self.size)
        self.interrupted: Callable[[], bool] = bool  # asked often on the root, while it works and while it waits
        self._dealt: dict[str, tuple[Workload, list[Ints]]] = {}
        self._shared: object = None
        if self.group:
            members = comm.allgather((__version__, socket.gethostname()))
            if odd := next((rank for rank, (version, _) in enumerate(members) if version != members[0][0]), 0):
                cause = "rank {} on {} has scfg-mpi {}, but rank 0 on {} has {}".format(
                    odd, *members[odd][::-1], *members[0][::-1]
                )
                raise InputError(cause, "install one version on every host")
            self.watch = Watch(self.group, members[self.rank - 1][1])
            self.group.while_waiting = lambda: self.interrupted()

    def configure(
        self,
        threads: int | None = None,
        precision: str = "double",
        topology: str = "collective",
        timeout: float | None = None,
    ) -> None:
        require_at_least("--threads", threads, 1)
        if timeout and self.group and not self.watch.possible:
            warn("this MPI library does not allow threads, so --timeout cannot watch the ranks")
        self._ask(
            "configure", threads=threads, precision=precision, topology=topology, timeout=timeout or DEFAULT_TIMEOUT
        )

    def deal(self, name: str, workload: Workload) -> None:
        """Give each rank a shard of equal cost, which it keeps under this name."""
        hands = list(deal(workload.costs, self.size))
        self._dealt[name] = workload, hands
        with self._exchange():
            if self.group:
                self.group.broadcast(({"task": "shard", "name": name}, {}))
                for rank in range(1, self.size):
                    self.group.send(rank, ({}, workload.take(hands[rank]).arrays()))
            rows = workload.rows[hands[0]]
            costs = workload.piece_costs[hands[0]]
            self.worker.shards[name] = Shard(workload.batch, rows, workload.weights[hands[0]], costs)

    def expect(self, name: str, model: Model, counting: bool, seconds_left: float | None = None) -> Totals:
        """The E-step: broadcast the parameters, count on every shard, and sum."""
        parameters = {"parameters": model.parameters} if self.group and self._has(model) else {}
        self._share(model)
        summed = self._ask("expect", parameters, name=name, counting=counting, seconds_left=seconds_left)
        if summed[0]:
            raise StoppedError
        log_likelihood, sentences, tokens, unparsed = summed[1:TOTALS].tolist()
        seconds, counts = summed[TOTALS : TOTALS + self.size], summed[TOTALS + self.size :]
        return Totals(
            log_likelihood, sentences, tokens, unparsed + self._dealt[name][0].unknown, tuple(seconds.tolist()), counts
        )

    def log_probabilities(self, name: str) -> Floats:
        """For each sentence of the corpus, from the `expect` just done."""
        workload, hands = self._dealt[name]
        found = np.empty(len(workload.rows))
        for hand, (_, arrays) in zip(hands, self._ask("gather"), strict=True):
            found[hand] = arrays["found"]
        return workload.spread(found)

    def prepare_decoder(self, model: Model, method: str, threshold: float) -> None:
        self._shared = None
        self._share(model)
        self._ask("decoder", method=method, threshold=threshold)

    def decode(self, batch: Batch) -> list[Steps | None]:
        hands = list(deal(batch.lengths.astype(float) ** 3, self.size))
        found: list[Steps | None] = [None] * len(batch)
        with self._exchange():
            if self.group:
                self.group.broadcast(({"task": "decode"}, {}))
                for rank in range(1, self.size):
                    self.group.send(rank, ({}, batch.take(hands[rank]).arrays()))
            replies = self._gather(({"steps": self.worker.decode(batch.take(hands[0]))}, {}))
        for hand, (reply, _) in zip(hands, replies, strict=True):
            for row, steps in zip(hand, reply["steps"], strict=True):
                found[row] = steps
        return found

    def describe(self) -> list[dict[str, Any]]:
        return [header for header, _ in self._ask("describe")]

    def round_trip(self, rank: int, size: int) -> float:
        """The least seconds for `size` bytes to reach a rank and come back."""
        return self._ask("echo", rank=rank, size=size)

    def serve(self) -> None:
        """Carry out the root's tasks until it dismisses the team."""
        assert self.group
        with self._exchange():
            while True:
                header, arrays = self.group.broadcast()
                self._perform(header, arrays)
                if header["task"] == "dismiss":
                    return

    def dismiss(self) -> None:
        self._ask("dismiss")

    def _has(self, model: Model) -> bool:
        return self._shared == _structure(model)

    def _share(self, model: Model) -> None:
        if self.group and not self._has(model):
            description, arrays = pack(model)
            self._ask("model", arrays, description=description)
        self._shared, self.worker.model = _structure(model), model

    def _ask(self, task: str, arrays: Arrays | None = None, **header: Any) -> Any:
        header["task"] = task
        with self._exchange():
            if self.group:
                self.group.broadcast((header, arrays or {}))
            return self._perform(header, {})

    def _perform(self, header: dict[str, Any], arrays: Arrays) -> Any:
        group, worker = self.group, self.worker
        match header["task"]:
            case "configure":
                worker.configure(header["threads"], header["precision"])
                if group:
                    group.topology, self.watch.timeout = header["topology"], header["timeout"]
            case "model" if self.rank:
                worker.take_model(header["description"], arrays)
            case "shard" if group:
                batch = Batch(**group.receive(0)[1])
                worker.shards[header["name"]] = Shard(batch, np.arange(len(batch)), batch.weights, piece_costs(batch))
            case "expect":
                if arrays:
                    worker.model = worker.model.with_parameters(arrays["parameters"])
                share = worker.expect(header["name"], header["counting"], header["seconds_left"], self.interrupted)
                return group.sum(share) if group else share
            case "gather":
                return self._gather(({}, {"found": worker.log_probabilities}))
            case "decoder":
                worker.prepare_decoder(header["method"], header["threshold"])
            case "decode" if group:
                self._gather(({"steps": worker.decode(Batch(**group.receive(0)[1]))}, {}))
            case "describe":
                return self._gather((worker.describe(), {}))
            case "echo" if group:
                return group.round_trip(header["rank"], header["size"])
            case "dismiss" if group:
                self.watch.end()
                group.comm.Free()
        return None

    def _gather(self, mine: Message) -> list[Message]:
        if self.group and self.rank:
            self.group.send(0, mine)
            return []
        return [mine, *(self.group.receive(rank) for rank in range(1, self.size) if self.group)]

    @contextmanager
    def _exchange(self) -> Iterator[None]:
        """A failure while ranks depend on each other must end them all, or the others would wait for ever."""
        try:
            yield
        except BaseException as error:
            if not self.group:
                raise
            if not isinstance(error, InputError | OSError | MemoryError | KeyboardInterrupt):
                traceback.print_exc()
            self.group.abort(
                f"{type(error).__name__}: {error}".removeprefix("InputError: "),
                2 if isinstance(error, InputError) else 1,
            )


def _structure(model: Model) -> object:
    """Equal for two models that differ only in their parameters."""
    return type(model), model.symbols, model.terminals, len(getattr(model, "A", ())), getattr(model, "_shapes", None)


def on_ranks(comm: Any, work: Callable[[Team], T]) -> T:
    """Run `work` on the root while the other ranks serve it. All get its result, or its refusal."""
    if isinstance(comm, Team):
        return work(comm)
    team = Team(comm)
    if not team.group:
        return work(team)
    outcome: Any = None
    if team.rank:
        team.serve()
    else:
        with team._exchange():
            try:
                outcome = work(team)
            except (InputError, OSError) as error:
                outcome = error
        team.dismiss()
    if isinstance(outcome := comm.bcast(outcome), Exception):
        raise outcome
    return outcome
