"""Messages among the ranks of an MPI communicator, through a tree or along a ring."""

from __future__ import annotations

import json
import math
import socket
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from scfg_mpi.cluster.link import DATA, DOWN, UP, Link
from scfg_mpi.cluster.mailbox import Mailbox, heading
from scfg_mpi.cluster.ranks import Buffer, Message, Ranks
from scfg_mpi.cluster.watch import Watch
from scfg_mpi.errors import InputError, warn
from scfg_mpi.version import __version__

NAME = "<U64"  # This type holds a version or a host's name.
FRAME = 1024  # A message's first transfer has this many bytes: the length of its header, and as much of that as fits.
CHUNKS = {"collective": 1 << 27, "ring": 1 << 18}  # Small transfers let all the links of a ring work at once.
REDUCED_BYTES = 1 << 18  # Sums are merged and passed on in parts of this size, so that all levels work at once.


class MpiRanks(Ranks):
    def __init__(self, comm: Any) -> None:
        self.rank, self.size, self.topology = comm.rank, comm.size, "collective"
        self.link = Link(comm)
        self.comm, self.users_comm, self.mailbox = self.link.comm, comm, Mailbox(self.link)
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
        self.hosts, self.allows_threads = hosts, self.watch.thread.is_alive()

    def configure(self, topology: str, timeout: float) -> None:
        self.topology, self.watch.timeout = topology, timeout
        if not self.allows_threads:
            warn("this MPI library does not allow threads, so a silent rank will not be noticed")

    def broadcast(self, message: Message | None = None) -> Message:
        return _carry(message, self._down)

    def reduce(self, rows: Buffer, merge: Callable[[Buffer, Buffer], None]) -> None:
        """Take each chunk from this rank's children, merge it, and pass it on to its parent."""
        parent, children = self._neighbours()
        step = max(REDUCED_BYTES // (rows.itemsize * rows.shape[1]), 1)
        arriving, sent = np.empty_like(rows[:step]), []
        for at in range(0, len(rows), step):
            chunk = rows[at : at + step]
            for child in children:
                self.link.wait([self.link.start(self.comm.Irecv, arriving[: len(chunk)], child, UP)], chunk.nbytes)
                merge(chunk, arriving[: len(chunk)])
            if self.rank:
                sent.append(self.link.start(self.comm.Isend, chunk, parent, UP))
        self.link.wait(sent, rows.nbytes)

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
                time.sleep(1)  # If every rank has this error, the root alone reports it.
            if isinstance(error, InputError):
                self.link.abort(str(error), 2)
            if not isinstance(error, OSError | MemoryError | KeyboardInterrupt):
                traceback.print_exc()
            self.link.abort(f"{type(error).__name__}: {error}".removesuffix(": "), 1)

    def close(self) -> None:
        self.watch.end()
        self.comm.Free()

    def share(self, result: Any) -> Any:
        from mpi4py.util import pkl5  # Unlike a plain `bcast`, this sends arrays apart, and so has no limit of 2 GiB.

        return pkl5.Intracomm(self.users_comm).bcast(result)

    def send(self, rank: int, message: Message) -> None:
        _carry(message, lambda buffer: self._each(buffer, self.comm.Isend, rank, DATA))

    def receive(self, rank: int) -> Message:
        return _carry(None, lambda buffer: self._each(buffer, self.comm.Irecv, rank, DATA))

    def post(self, rank: int, message: Message) -> None:
        self.mailbox.post(rank, message)

    def poll(self) -> tuple[int, Message] | None:
        return self.mailbox.poll()

    def flush(self) -> None:
        self.mailbox.flush()

    def wait_until(self, condition: Callable[[], bool]) -> None:
        self.link.wait_until(condition)

    def _neighbours(self) -> tuple[int, list[int]]:
        """This rank's parent and children: in Lari and Young's chain, or in a binary tree."""
        branching = 1 if self.topology == "ring" else 2
        first_child = branching * self.rank + 1
        return (self.rank - 1) // branching, list(range(first_child, min(first_child + branching, self.size)))

    def _chunks(self, buffer: Buffer) -> list[Buffer]:
        step = CHUNKS[self.topology] // buffer.itemsize
        return [buffer[at : at + step] for at in range(0, len(buffer), step)]

    def _each(self, buffer: Buffer, call: Callable[..., Any], *arguments: Any) -> None:
        for chunk in self._chunks(buffer):
            self.link.wait([self.link.start(call, chunk, *arguments)], chunk.nbytes)

    def _down(self, buffer: Buffer) -> None:
        """Copy the root's buffer to every rank. On a ring each chunk is taken from one neighbour and passed on."""
        if self.topology != "ring":
            self._each(buffer, self.comm.Ibcast, 0)
            return
        (parent, children), sent = self._neighbours(), []
        for chunk in self._chunks(buffer):
            if self.rank:
                self.link.wait([self.link.start(self.comm.Irecv, chunk, parent, DOWN)], chunk.nbytes)
            sent += [self.link.start(self.comm.Isend, chunk, child, DOWN) for child in children]
        self.link.wait(sent, buffer.nbytes)


def _carry(message: Message | None, move: Callable[[Buffer], None]) -> Message:
    """Send a message through `move`, or receive one: a JSON header, and then each array's own memory."""
    frame, text = np.zeros(FRAME, np.uint8), b""
    if message:
        arrays = {key: np.ascontiguousarray(values) for key, values in message[1].items()}
        text = heading((message[0], arrays))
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
