"""Heartbeats, which tell a silent rank from a slow one."""

from __future__ import annotations

import threading
import time

from scfg_mpi.cluster.link import BEAT, Link
from scfg_mpi.cluster.ranks import DEFAULT_TIMEOUT

TICK = 0.25  # seconds
ALIVE, LEAVING = b"\1", b"\0"


class Watch:
    """Each rank beats to the next from a thread of its own, however long it computes, and listens to the one before.

    Silence is counted in this rank's ticks, not by the clock, so a job that was suspended whole goes on.
    """

    def __init__(self, link: Link, host_before: str) -> None:
        self.link, self.host_before, self.timeout = link, host_before, DEFAULT_TIMEOUT
        self.before, self.after = (link.rank - 1) % link.size, (link.rank + 1) % link.size
        self.heard, self.silence = bytearray(ALIVE), 0.0
        self.ending, self.thread = threading.Event(), threading.Thread(target=self._run, daemon=True)
        if link.mpi.Query_thread() >= link.mpi.THREAD_SERIALIZED:
            self.thread.start()

    def end(self) -> None:
        """Returns once the rank before has ended too, so that no message is left on its way."""
        if self.thread.is_alive():
            self.ending.set()
            self.thread.join()

    def _run(self) -> None:
        link = self.link
        self.listening = link.start(link.comm.Irecv, self.heard, self.before, BEAT)
        beat = link.start(link.comm.Isend, ALIVE, self.after, BEAT)
        while not self.ending.wait(TICK):
            with link.lock:
                if beat.Test():
                    beat = link.comm.Isend(ALIVE, self.after, BEAT)
            self._listen(TICK)
        last = link.start(link.comm.Isend, LEAVING, self.after, BEAT)
        while self.listening:
            time.sleep(TICK / 100)
            self._listen(TICK / 100)
        link.wait([beat, last])

    def _listen(self, waited: float) -> None:
        self.silence += waited
        with self.link.lock:
            while self.listening and self.listening.Test():
                self.silence = 0
                if self.heard == ALIVE:
                    self.listening = self.link.comm.Irecv(self.heard, self.before, BEAT)
        if self.listening and self.silence > self.timeout + 2 * TICK:
            self.link.abort(
                f"rank {self.before} on {self.host_before} has been silent for {self.timeout:g} s; "
                "check that host and its link, then run again with --resume",
                1,
            )
