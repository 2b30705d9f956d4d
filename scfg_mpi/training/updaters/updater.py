"""The part of the loop that turns expected counts into the next model."""

from __future__ import annotations

from abc import ABC, abstractmethod

from scfg_mpi.arrays import Arrays
from scfg_mpi.engine.pieces import Pieces
from scfg_mpi.engine.tasks import Totals
from scfg_mpi.grammar.model import Model
from scfg_mpi.training.fit import Fit


class Updater(ABC):
    """It lives on the root. After `begin` with a `model` and `state` that it once gave, it goes on to the same bits."""

    pieces: Pieces  # The run's last model is scored on these.
    steps: int = 1  # A pass over the corpus has this many batches.
    count_bound: float | None = None  # An updater that needs no tiny counts gives the most that a batch's can be.

    @abstractmethod
    def begin(self, fit: Fit) -> None:
        """Take up a run from its `model` and `state`. A new run has no state."""

    @abstractmethod
    def next_batch(self, iteration: int, step: int) -> tuple[Model, Pieces]:
        """What to count for this step of this pass. This must change neither `model` nor `state`."""

    @abstractmethod
    def step(self, totals: Totals) -> None:
        """Learn from the counts of that batch."""

    @abstractmethod
    def model(self) -> Model:
        """The model as it now stands."""

    def state(self) -> Arrays:
        """All else that a checkpoint must hold. Later steps must not change these arrays."""
        return {}
