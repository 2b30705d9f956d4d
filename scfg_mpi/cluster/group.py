"""Messages and sums among the ranks of an MPI communicator, by collectives or along a ring."""

from __future__ import annotations

import json
import math
import socket
import time
import traceback
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scfg_mpi.arrays import Arrays, Floats
from scfg_mpi.cluster.link import DATA, DOWN, UP, Link
from scfg_mpi.cluster.ranks import Message, Ranks
from scfg_mpi.cluster.watch import Watch
from scfg_mpi.errors import InputError, warn
from scfg_mpi.version import __version__

Buffer = NDArray[Any]

NAME = "<U64"  # of a version or a host
FRAME = 1024  # bytes in a message's first transfer: the length of its header, and as much of that as fits
CHUNKS = {"collective": 1 << 27, "ring": 1 << 18}  # bytes; small ones let the links of a ring work at once


class Group(Ranks):
    def __init__(self, comm: Any) -> None:
        self.rank, self.size, self.topology = comm.rank, comm.size, "collective"
        self.link = Link(comm)
        self.comm = self.link.comm
        mine, names = np.array([__version__, socket.gethostname()], NAME), np.empty((self.size, 2), NAME)
        self.comm.Allgather(mine.view(np.uint8), names.view(np.uint8))
        versions, hosts = names.T.tolist()
        for rank, version in enumerate(versions):
            if version != versions[0]:
                raise InputError(
                    f"rank {rank} on {hosts[rank]} has scfg-mpi {version}, but rank 0 on {hosts[0]} has {versions[0]}",
                    "install one version on every host",
                )
        self.watch = Watch(self.link, hosts[self.rank - 1])

    def configure(self, topology: str, timeout: float) -> None:
        self.topology, self.watch.timeout = topology, timeout
        if not self.watch.thread.is_alive():
            warn("this MPI library does not allow threads, so a silent rank will not be noticed")

    def broadcast(self, message: Message | None = None) -> Message:
        return _carry(message, self._down)

    def hand_out(self, hands: Iterable[Arrays] = ()) -> Arrays:
        for rank, hand in enumerate(hands, 1):
            self._send(rank, ({}, hand))
        return self._receive(0)[1] if self.rank else {}

    def gather(self, mine: Message) -> list[Message]:
        if self.rank:
            self._send(0, mine)
            return []
        return [mine, *map(self._receive, range(1, self.size))]

    def sum(self, values: Floats, while_waiting: Callable[[], object] = bool) -> Floats:
        self.link.while_waiting = while_waiting
        if values.nbytes > CHUNKS["ring"]:  # meet asleep, so as to be awake for the transfer
            self._down(self._up(np.zeros(1)))
        total = self._up(values)
        self.link.while_waiting = bool
        return total

    def round_trip(self, other: int, size: int) -> float:
        buffer, best = np.zeros(size, np.uint8), math.inf
        send, receive = self.comm.Isend, self.comm.Irecv
        calls, peer = {0: ((send, receive), other), other: ((receive, send), 0)}.get(self.rank, ((), 0))
        for _ in range(8):
            began = time.perf_counter()
            for call in calls:
                self.link.wait([self.link.start(call, buffer, peer, DATA)], max(size, 1 << 22))
            best = min(best, time.perf_counter() - began)
        return best

    @contextmanager
    def all_or_none(self) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            if self.rank:
                time.sleep(1)  # if every rank has this error, the root alone reports it
            if isinstance(error, InputError):
                self.link.abort(str(error), 2)
            if not isinstance(error, OSError | MemoryError | KeyboardInterrupt):
                traceback.print_exc()
            self.link.abort(f"{type(error).__name__}: {error}".removesuffix(": "), 1)

    def close(self) -> None:
        self.watch.end()
        self.comm.Free()

    def _send(self, rank: int, message: Message) -> None:
        _carry(message, lambda buffer: self._each(buffer, self.comm.Isend, rank, DATA))

    def _receive(self, rank: int) -> Message:
        return _carry(None, lambda buffer: self._each(buffer, self.comm.Irecv, rank, DATA))

    def _chunks(self, buffer: Buffer) -> list[Buffer]:
        step = CHUNKS[self.topology] // buffer.itemsize
        return [buffer[at : at + step] for at in range(0, len(buffer), step)]

    def _each(self, buffer: Buffer, call: Callable[..., Any], *arguments: Any) -> None:
        for chunk in self._chunks(buffer):
            self.link.wait([self.link.start(call, chunk, *arguments)], chunk.nbytes)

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
            self.link.wait([self.link.start(self.comm.Ireduce, mine, summed)], mine.nbytes)
        return total

    def _relay(self, buffer: Buffer, source: int, target: int, tag: int) -> None:
        """Lari and Young's chain: take each chunk from one neighbour, add to it on the way up, and pass it on."""
        sent = []
        for chunk in self._chunks(buffer):
            if 0 <= source < self.size:
                arriving = np.empty_like(chunk) if tag == UP else chunk
                self.link.wait([self.link.start(self.comm.Irecv, arriving, source, tag)], chunk.nbytes)
                if tag == UP:
                    chunk += arriving
            if 0 <= target < self.size:
                sent.append(self.link.start(self.comm.Isend, chunk, target, tag))
        self.link.wait(sent, buffer.nbytes)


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
