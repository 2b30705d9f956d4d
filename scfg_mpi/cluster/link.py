"""A private communicator whose waits sleep, so that other ranks, signals and the watch all get their turn."""

from __future__ import annotations

import os
import socket
import sys
import threading
import time
from collections.abc import Callable
from typing import Any, NoReturn

from scfg_mpi.cluster.launcher import mpi

DATA, DOWN, UP, BEAT, MAIL = range(5)  # These are the tags of messages.
SLOW_LINK = 1e8  # This is in bytes a second.
LONGEST_PAUSE = 0.02  # This is in seconds.


class Link:
    def __init__(self, comm: Any) -> None:
        self.mpi = mpi()
        self.rank: int = comm.rank
        self.size: int = comm.size
        self.lock = threading.RLock()  # Every MPI call is made under this, since several threads make them.
        self.wait([comm.Ibarrier()])  # The root may come much later, from reading its corpus.
        self.comm = comm.Dup()

    def start(self, call: Callable[..., Any], *arguments: Any) -> Any:
        """Make a non-blocking call, and return its request."""
        with self.lock:
            return call(*arguments)

    def wait(self, requests: list[Any], size: int = 0) -> None:
        """Wait for transfers of `size` bytes in all."""

        def finished() -> bool:
            with self.lock:
                return self.mpi.Request.Testall(requests)

        self.wait_until(finished, size)

    def wait_until(self, condition: Callable[[], bool], size: int = 0) -> None:
        """Poll. Pauses grow with the wait, but begin only once `size` bytes could have crossed a slow link."""
        began, busy = time.monotonic(), 2e-4 + size / SLOW_LINK
        while not condition():
            waited = time.monotonic() - began
            if waited < busy:
                os.sched_yield()
            else:
                time.sleep(min(waited / 32, LONGEST_PAUSE))

    def abort(self, why: str, code: int) -> NoReturn:
        """End every rank."""
        try:
            sys.stderr.write(f"scfg: error: rank {self.rank} on {socket.gethostname()}: {why}\n")
            sys.stderr.flush()
            time.sleep(0.2)  # The launcher needs time to pass that on.
            threading.Timer(5, os._exit, [code]).start()  # Abort can hang on a cut link.
            with self.lock:
                self.mpi.COMM_WORLD.Abort(code)
        finally:
            os._exit(code)  # MPICH's Abort can return.
