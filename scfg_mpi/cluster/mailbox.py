"""Small messages that neither the sender nor the receiver waits for."""

from __future__ import annotations

import json
import math
from collections import deque
from typing import Any

import numpy as np

from scfg_mpi.cluster.link import MAIL, Link
from scfg_mpi.cluster.ranks import Message

ALIGNMENT = 8  # Each part of a message begins at a multiple of this many bytes.


class Mailbox:
    def __init__(self, link: Link) -> None:
        self.link = link
        self.outgoing: list[Any] = []  # These are MPI requests, each of which keeps its buffer alive.
        self.incoming: dict[int, deque[tuple[Any, bytearray]]] = {}  # These are on their way from each sender.

    def post(self, rank: int, message: Message) -> None:
        with self.link.lock:
            self.outgoing.append(self.link.comm.Isend(encode(message), rank, MAIL))

    def poll(self) -> tuple[int, Message] | None:
        link, status = self.link, self.link.mpi.Status()
        with link.lock:
            while self.outgoing and self.outgoing[0].Test():
                del self.outgoing[0]
            # A probe may only set MPI moving, and leave it to the next one to find what has come.
            while found := self._probe(status) or self._probe(status):
                buffer = bytearray(status.Get_count())
                self.incoming.setdefault(status.Get_source(), deque()).append((found.Irecv(buffer), buffer))
            for sender, queue in self.incoming.items():
                if queue[0][0].Test():
                    _, buffer = queue.popleft()
                    if not queue:
                        del self.incoming[sender]
                    return sender, decode(buffer)
        return None

    def flush(self) -> None:
        self.link.wait(self.outgoing)
        self.outgoing = []

    def _probe(self, status: Any) -> Any:
        return self.link.comm.Improbe(self.link.mpi.ANY_SOURCE, MAIL, status)


def heading(message: Message) -> bytes:
    """The first part of any message: its length in eight bytes, then JSON with the header and the arrays' layout."""
    header, arrays = message
    text = json.dumps([header, {key: [values.dtype.str, values.shape] for key, values in arrays.items()}]).encode()
    return len(text).to_bytes(8, "little") + text


def encode(message: Message) -> bytes:
    parts = [heading(message), *(values.tobytes() for values in message[1].values())]
    return b"".join(part + bytes(-len(part) % ALIGNMENT) for part in parts)


def decode(buffer: bytearray) -> Message:
    """The arrays are views of the buffer."""
    end = 8 + int.from_bytes(buffer[:8], "little")
    (header, layout), arrays = json.loads(buffer[8:end]), {}
    for key, (dtype, shape) in layout.items():
        start = end + -end % ALIGNMENT
        arrays[key] = np.frombuffer(buffer, dtype, math.prod(shape), start).reshape(shape)
        end = start + arrays[key].nbytes
    return header, arrays
