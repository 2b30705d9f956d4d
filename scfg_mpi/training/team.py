"""The root's hold on all the ranks. A serial run is a team of one, and starts no MPI.

Only the root decides anything: it broadcasts a task, and every rank's worker, its own too, carries it out.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np

from scfg_mpi.arrays import Arrays, Floats, Ints
from scfg_mpi.chart import native
from scfg_mpi.chart.shard import deal
from scfg_mpi.cluster import launcher
from scfg_mpi.cluster.group import Group
from scfg_mpi.cluster.ranks import DEFAULT_TIMEOUT, Ranks
from scfg_mpi.corpus.batch import Batch
from scfg_mpi.errors import InputError, require_at_least
from scfg_mpi.grammar.families import pack
from scfg_mpi.grammar.model import Model
from scfg_mpi.training.worker import TOTALS, Worker
from scfg_mpi.training.workload import Workload, shard_of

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
        self.ranks = Group(comm) if comm is not None and comm.size > 1 else Ranks()
        self.rank, self.size, self.worker = self.ranks.rank, self.ranks.size, Worker(self.ranks)
        self.interrupted: Callable[[], bool] = bool  # asked often on the root, in an E-step with `seconds_left`
        self._dealt: dict[str, tuple[Workload, list[Ints]]] = {}
        self._shared: object = None

    def configure(
        self,
        threads: int | None = None,
        precision: str = "double",
        topology: str = "collective",
        timeout: float | None = None,
    ) -> None:
        require_at_least("--threads", threads, 1)
        native.chosen()  # a kernel that cannot run is refused once, not by every rank
        timeout = timeout or DEFAULT_TIMEOUT
        self._ask("configure", threads=threads, precision=precision, topology=topology, timeout=timeout)

    def deal(self, name: str, workload: Workload) -> None:
        """Give each rank a shard of equal cost, which it keeps under this name."""
        mine, *theirs = hands = list(deal(workload.costs, self.size))
        self._dealt[name] = workload, hands
        with self.ranks.all_or_none():
            self._tell("take_shard", name=name)
            self.ranks.hand_out(workload.take(hand).arrays() for hand in theirs)
        self.worker.shards[name] = shard_of(workload.take(mine))

    def expect(self, name: str, model: Model, counting: bool, seconds_left: float | None = None) -> Totals:
        """The E-step: broadcast the parameters, count on every shard, and sum."""
        with self.ranks.all_or_none():
            self._tell("expect", self._share(model), name=name, counting=counting, seconds_left=seconds_left)
            summed = self.worker.expect(name, counting, seconds_left, interrupted=self.interrupted)
        if summed[0]:
            raise StoppedError
        log_likelihood, sentences, tokens, unparsed = summed[1:TOTALS].tolist()
        unparsed += self._dealt[name][0].unknown
        seconds, counts = summed[TOTALS : TOTALS + self.size], summed[TOTALS + self.size :]
        return Totals(log_likelihood, sentences, tokens, unparsed, tuple(seconds.tolist()), counts)

    def log_probabilities(self, name: str) -> Floats:
        """For each sentence of the corpus, from the `expect` just done."""
        workload, hands = self._dealt[name]
        found = np.empty(len(workload.rows))
        for hand, (_, arrays) in zip(hands, self._ask("log_probabilities"), strict=True):
            found[hand] = arrays["found"]
        return workload.spread(found)

    def prepare_decoder(self, model: Model, method: str, threshold: float) -> None:
        self.worker.model, self._shared = model, None
        self.worker.prepare_decoder(method, threshold)  # first, since it may refuse the model
        with self.ranks.all_or_none():
            self._share(model)
            self._tell("prepare_decoder", method=method, threshold=threshold)

    def decode(self, batch: Batch) -> list[Steps | None]:
        mine, *theirs = hands = list(deal(batch.lengths.astype(float) ** 3, self.size))
        with self.ranks.all_or_none():
            self._tell("decode")
            self.ranks.hand_out(batch.take(hand).arrays() for hand in theirs)
            replies = self.worker.decode(batch.take(mine))
        found: list[Steps | None] = [None] * len(batch)
        for hand, (reply, _) in zip(hands, replies, strict=True):
            for row, steps in zip(hand, reply["steps"], strict=True):
                found[row] = steps
        return found

    def describe(self) -> list[dict[str, Any]]:
        return [facts for facts, _ in self._ask("describe")]

    def round_trip(self, rank: int, size: int) -> float:
        """The least seconds for `size` bytes to reach a rank and come back."""
        return self._ask("round_trip", rank=rank, size=size)

    def dismiss(self) -> None:
        self._ask("dismiss")

    def _share(self, model: Model) -> Arrays:
        """Send the whole model if its structure is new. Returns what the other ranks still lack of it."""
        self.worker.model = model
        if self.size == 1:
            return {}
        if self._shared == _structure(model):
            return {"parameters": model.parameters}
        description, arrays = pack(model)
        self._tell("take_model", arrays, description=description)
        self._shared = _structure(model)
        return {}

    def _tell(self, task: str, arrays: Arrays | None = None, **arguments: Any) -> None:
        """Give the other ranks a task."""
        self.ranks.broadcast(({"task": task, **arguments}, arrays or {}))

    def _ask(self, task: str, **arguments: Any) -> Any:
        """Give every rank a task, and return the root's result."""
        with self.ranks.all_or_none():
            self._tell(task, **arguments)
            return getattr(self.worker, task)(**arguments)


def _structure(model: Model) -> object:
    """Equal for two models that differ only in their parameters."""
    return type(model), model.symbols, model.terminals, len(getattr(model, "A", ())), getattr(model, "shapes", None)


def on_ranks(comm: Any, work: Callable[[Team], T]) -> T:
    """Run `work` on the root while the other ranks serve it. All get its result, or its refusal."""
    if isinstance(comm, Team):
        return work(comm)
    if comm is not None:
        launcher.world()  # refuses a wrong launcher
    team = Team(comm)
    if team.size == 1:
        return work(team)
    outcome: Any = None
    if team.rank:
        team.worker.serve()
    else:
        with team.ranks.all_or_none():
            try:
                outcome = work(team)
            except (InputError, OSError, FloatingPointError) as error:
                outcome = error
        team.dismiss()
    with team.ranks.all_or_none():
        outcome = comm.bcast(outcome)
    if isinstance(outcome, Exception):
        raise outcome
    return outcome
