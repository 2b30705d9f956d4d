"""Heartbeats, which tell a silent rank from a slow one."""

from __future__ import annotations

import threading

import numpy as np

from scfg_mpi.cluster.group import BEAT, Group

DEFAULT_TIMEOUT = 300.0
TICK = 0.25  # seconds


class Watch:
    """Each rank beats to the next from a thread of its own, however long it computes, and listens to the one before.

    Silence is counted in this rank's ticks, not by the clock, so a job that was suspended whole goes on.
    """

    def __init__(self, group: Group, before_host: str) -> None:
        self.group, self.before_host, self.timeout = group, before_host, DEFAULT_TIMEOUT
        self.ending, self.thread = threading.Event(), threading.Thread(target=self._run, daemon=True)
        self.possible = group.mpi.Query_thread() >= group.mpi.THREAD_SERIALIZED
        if self.possible:
            self.thread.start()

    def end(self) -> None:
        """Returns once the rank before has ended too, so that no message is left on its way."""
        self.ending.set()
        if self.possible:
            self.thread.join()

    def _run(self) -> None:
        group, comm = self.group, self.group.comm
        before, after = (group.rank - 1) % group.size, (group.rank + 1) % group.size
        alive, last, heard = np.ones(1, np.uint8), np.zeros(1, np.uint8), np.ones(1, np.uint8)
        silence, quiet, ended, sent = 0.0, 0.0, False, []
        with group.lock:
            listening = comm.Irecv(heard, before, BEAT)
        while not ended or listening:
            pause = 0.002 if ended else TICK
            ending = threading.Event().wait(pause) if ended else self.ending.wait(pause)
            silence, quiet = silence + pause, quiet + pause
            with group.lock:
                sent = [request for request in sent if not request.Test()]
                if not ended and (ending or quiet >= min(self.timeout / 8, 1)):
                    sent.append(comm.Isend(last if ending else alive, after, BEAT))
                    quiet, ended = 0.0, ending
                while listening and listening.Test():
                    silence, listening = 0.0, comm.Irecv(heard, before, BEAT) if heard[0] else None
                if listening and silence > self.timeout + TICK:
                    group.abort(
                        f"rank {before} on {self.before_host} has been silent for {self.timeout:g} s; "
                        "check that host and its link, then run again with --resume"
                    )
        group.wait(sent)
