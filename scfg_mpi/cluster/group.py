"""Messages and sums among the ranks, with waits that sleep."""

from __future__ import annotations

import json
import os
import socket
import sys
import threading
import time
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from scfg_mpi.arrays import Arrays, Floats
from scfg_mpi.cluster.launcher import mpi

Message = tuple[dict[str, Any], Arrays]
Buffer = NDArray[Any]

FRAME = 1024  # bytes in a message's first transfer: the length of its header, and as much of that as fits
CHUNKS = {"collective": 1 << 27, "ring": 1 << 18}  # bytes; small ones let the links of a ring work at once
DATA, DOWN, UP, BEAT = range(4)


class Group:
    """The ranks of a communicator. Every call is non-blocking underneath, so that signals and the watch get their turn."""

    def __init__(self, comm: Any) -> None:
        self.mpi, self.comm = mpi(), comm.Dup()
        self.rank: int = comm.rank
        self.size: int = comm.size
        self.topology = "collective"
        self.lock = threading.RLock()  # around every MPI call, for the watch's thread
        self.while_waiting: Callable[[], object] = bool

    def broadcast(self, message: Message | None = None) -> Message:
        """The root's message, on every rank."""
        return _carry(message, self._down)

    def send(self, rank: int, message: Message) -> None:
        _carry(message, lambda buffer: self._each(buffer, self.comm.Isend, rank, DATA))

    def receive(self, rank: int) -> Message:
        return _carry(None, lambda buffer: self._each(buffer, self.comm.Irecv, rank, DATA))

    def sum(self, values: Floats) -> Floats:
        """The sum over all ranks, on the root. `values` may be overwritten."""
        if values.nbytes > 1 << 18:  # meet asleep, so as to be awake for the transfer
            self.barrier()
        return self._up(values)

    def barrier(self) -> None:
        self._down(self._up(np.zeros(1)))

    def round_trip(self, other: int, size: int) -> float:
        """On the root, the least seconds for `size` bytes to reach another rank and come back."""
        buffer, best = np.zeros(size, np.uint8), np.inf
        calls = {0: (self.comm.Isend, self.comm.Irecv), other: (self.comm.Irecv, self.comm.Isend)}.get(self.rank, ())
        for _ in range(8):
            began = time.perf_counter()
            for call in calls:
                self.wait([self._start(call, buffer, other - self.rank, DATA)], 1 << 22)
            best = min(best, time.perf_counter() - began)
        return best

    def abort(self, why: str, code: int = 1) -> NoReturn:
        """End every rank."""
        print(f"scfg: error: rank {self.rank} on {socket.gethostname()}: {why}", file=sys.stderr, flush=True)
        time.sleep(0.2)  # for the launcher to pass that on
        leave = threading.Timer(5, os._exit, [code])  # Abort can hang on a cut link, and MPICH's can return
        leave.daemon = True
        leave.start()
        self.comm.Abort(code)
        os._exit(code)

    def wait(self, requests: list[Any], size: int = 0) -> None:
        """Poll. Pauses grow with the wait, but begin only once `size` bytes could have crossed a slow link."""
        began, busy = time.monotonic(), 2e-4 + size / 1e8
        while True:
            with self.lock:
                if self.mpi.Request.Testall(requests):
                    return
            waited = time.monotonic() - began
            if waited < busy:
                os.sched_yield()
            else:
                self.while_waiting()
                time.sleep(min(waited / 32, 0.02))

    def _start(self, call: Callable[..., Any], *arguments: Any) -> Any:
        with self.lock:
            return call(*arguments)

    def _chunks(self, buffer: Buffer) -> list[Buffer]:
        step = CHUNKS[self.topology] // buffer.itemsize
        return [buffer[at : at + step] for at in range(0, len(buffer), step)]

    def _each(self, buffer: Buffer, call: Callable[..., Any], *arguments: Any) -> None:
        for chunk in self._chunks(buffer):
            self.wait([self._start(call, chunk, *arguments)], chunk.nbytes)

    def _down(self, buffer: Buffer) -> None:
        if self.topology == "ring":
            self._relay(buffer, self.rank - 1, self.rank + 1, DOWN)
        else:
            self._each(buffer, self.comm.Ibcast, 0)

    def _up(self, values: Floats) -> Floats:
        if self.topology == "ring":
            self._relay(values, self.rank + 1, self.rank - 1, UP)
            return values
        total = np.empty_like(values)
        for mine, summed in zip(self._chunks(values), self._chunks(total), strict=True):
            self.wait([self._start(self.comm.Ireduce, mine, summed, self.mpi.SUM, 0)], mine.nbytes)
        return total

    def _relay(self, buffer: Buffer, source: int, target: int, tag: int) -> None:
        """Lari and Young's chain: take each chunk from one neighbour, add to it on the way up, and pass it on."""
        sent = []
        for chunk in self._chunks(buffer):
            if 0 <= source < self.size:
                arriving = np.empty_like(chunk) if tag == UP else chunk
                self.wait([self._start(self.comm.Irecv, arriving, source, tag)], chunk.nbytes)
                if tag == UP:
                    chunk += arriving
            if 0 <= target < self.size:
                sent.append(self._start(self.comm.Isend, chunk, target, tag))
        self.wait(sent, buffer.nbytes)


def _carry(message: Message | None, move: Callable[[Buffer], None]) -> Message:
    """Send a message through `move`, or receive one: a JSON header, and then each array's own memory."""
    frame, text = np.zeros(FRAME, np.uint8), b""
    if message:
        arrays = {key: np.ascontiguousarray(values) for key, values in message[1].items()}
        text = json.dumps([message[0], {key: [a.dtype.str, a.shape] for key, a in arrays.items()}]).encode()
        text = len(text).to_bytes(8, "little") + text
        frame[: len(text)] = np.frombuffer(text[:FRAME], np.uint8)
    move(frame)
    length = 8 + int.from_bytes(frame[:8].tobytes(), "little")
    rest = np.frombuffer(bytearray(text[FRAME:] or max(length - FRAME, 0)), np.uint8)
    move(rest)
    header, layout = json.loads((frame.tobytes() + rest.tobytes())[8:length])
    if not message:
        arrays = {key: np.empty(shape, dtype) for key, (dtype, shape) in layout.items()}
    for values in arrays.values():
        move(values.reshape(-1).view(np.uint8))
    return header, arrays
