"""Requests to stop, from a scheduler or a keyboard."""

from __future__ import annotations

import signal
import time
from types import FrameType

_received: list[tuple[int, float]] = []


def listen(*numbers: int) -> None:
    """From now on these signals only leave a note. A second Ctrl-C or SIGTERM, a while later, interrupts."""
    for number in numbers:
        signal.signal(number, _note)


def received() -> str | None:
    return signal.Signals(_received[0][0]).name if _received else None


def _note(number: int, _: FrameType | None) -> None:
    now = time.monotonic()
    if number != signal.SIGUSR1 and any(n == number and now - then > 1 for n, then in _received):
        raise KeyboardInterrupt
    _received.append((number, now))
