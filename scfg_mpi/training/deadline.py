"""Stopping a job in time, for a signal or a time limit."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass

from scfg_mpi.cluster import signals
from scfg_mpi.training.checkpoints import Checkpoints

QUICK = 2.0  # If an iteration takes fewer seconds than this, a stopped job still scores its model.


@dataclass
class Deadline:
    checkpoints: Checkpoints
    at: float  # This is a time of `time.monotonic`, or infinity.
    iteration_seconds: float  # This is how long the last E-step on the whole corpus took.
    passed: bool = False

    @classmethod
    def of(cls, checkpoints: Checkpoints, began: float, time_limit: float | None) -> Deadline:
        """A little of the time is left over for the launcher."""
        at = math.inf if time_limit is None else began + time_limit - min(0.05 * time_limit, 10)
        return cls(checkpoints, at, math.inf if checkpoints.journal.updates else 0)

    @property
    def can_score(self) -> bool:
        return self.iteration_seconds < QUICK

    def should_stop(self) -> bool:
        """Whether to stop. The checkpoint is written at once, since a launcher may not wait for the other ranks."""
        ending_takes = 3 * self.checkpoints.seconds_to_save + (self.iteration_seconds if self.can_score else 0)
        if not self.passed and (signals.received() or time.monotonic() + ending_takes >= self.at):
            self.passed = True
            self.checkpoints.save("stopped")
        return self.passed
