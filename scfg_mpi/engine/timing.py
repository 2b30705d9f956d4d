"""How fast the ranks are, and whom they wait for."""

from __future__ import annotations

import time
from collections.abc import Mapping, Sequence

import numpy as np

from scfg_mpi.arrays import Floats
from scfg_mpi.engine.protocol import Report

MEASURABLE = 0.05  # A rank that was busy for fewer seconds than this has shown nothing of its speed.


class Timing:
    def __init__(self, hosts: Sequence[str]) -> None:
        self.hosts = hosts
        self.speeds = np.ones(len(hosts))  # These are relative to the median rank's, in the last run that showed them.
        self.rank_seconds: tuple[float, ...] = ()  # This is how long each rank was busy in the last run.
        self.waiting_seconds: dict[str, float] = {}  # This is how long the average rank has waited, for each host.
        self._last_end: float | None = None

    def record(self, began: float, reports: Mapping[int, Report], work: Floats) -> None:
        """Take note of a run that has just ended. `reports` stand in the order in which the ranks finished.

        Within a run the ranks wait for the one that finishes last, and between two runs they wait for the root.
        """
        ranks, now = len(self.hosts), time.monotonic()
        self.rank_seconds = tuple(reports[rank].busy_seconds for rank in range(ranks))
        if ranks == 1:
            return
        between = 0 if self._last_end is None else began - self._last_end
        self._charge(0, between * (ranks - 1) / ranks)
        self._charge(list(reports)[-1], max(now - began - sum(self.rank_seconds) / ranks, 0))
        self._last_end = now
        done = np.array([work[reports[rank].pieces].sum() for rank in range(ranks)])
        if min(self.rank_seconds) > MEASURABLE and done.all():
            speeds = done / np.array(self.rank_seconds)
            self.speeds = (speeds / np.median(speeds)).clip(0.05, 1.5)

    def _charge(self, rank: int, seconds: float) -> None:
        self.waiting_seconds[self.hosts[rank]] = self.waiting_seconds.get(self.hosts[rank], 0) + seconds
