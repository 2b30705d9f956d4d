"""The sizes past which input is refused, and what this machine can hold."""

from __future__ import annotations

import math
import os
import resource
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from scfg_mpi.errors import InputError

LINE_CHARACTERS = 16_000_000
SENTENCE_TOKENS = 100_000
UNBRACKETED_TOKENS = 5_000  # the time for a sentence grows with the cube of this
BRACKETS = 500_000  # in one tree, or on one line
TOKEN_CHARACTERS = 1_000
VOCABULARY = 2_000_000
SYMBOLS = 200_000
BYTES_A_TOKEN, BYTES_A_SENTENCE = 20, 100  # what a corpus costs the root at its peak
COMPRESSION_RATIO = 200  # refused only once a file has grown to SUSPECT_BYTES at this ratio
SUSPECT_BYTES = 128 << 20
MEMBERSHIP, CONTROL_GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def core_numbers() -> list[int]:
    """The cores on which this process may run."""
    return sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else list(range(os.cpu_count() or 1))


def cpu_quota() -> float:
    """How many cores' worth of time this process's container or job may use; infinite if there is no quota."""
    quotas = [math.inf]
    for folder in _control_groups("cpu"):
        with suppress(OSError, ValueError):  # version 2 has "QUOTA PERIOD", or "max PERIOD" for no quota
            quota, period = (folder / "cpu.max").read_text().split()
            quotas.append(int(quota) / int(period))
        with suppress(OSError, ValueError):  # version 1 has two files, and -1 for no quota
            quota, period = ((folder / f"cpu.cfs_{name}_us").read_text() for name in ("quota", "period"))
            quotas.append(int(quota) / int(period))
    return min(quota for quota in quotas if quota > 0)


def cores() -> int:
    """How many threads of this process can run at once."""
    return math.ceil(min(len(core_numbers()), cpu_quota()))


def shared_memory() -> int:
    """The bytes that this process and the job's others on this host may use between them."""
    bounds = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    for folder in _control_groups("memory"):
        for name in ("memory.max", "memory.limit_in_bytes"):  # versions 2 and 1
            with suppress(OSError, ValueError):
                bounds.append(int((folder / name).read_text()))
    return min(bounds)


def memory() -> int:
    """The bytes that this process may use by itself: the least of the machine, its control groups and ulimit -v."""
    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    return shared_memory() if limit == resource.RLIM_INFINITY else min(limit, shared_memory())


def require_memory(needed: float, what: str, remedy: str, place: str = "", available: int | None = None) -> None:
    """Refuse, before taking them, bytes that would leave too few of those available, by default to this process."""
    if needed > 64 << 20 and needed > (usable := 0.7 * (available or memory())):
        cause = f"{what} needs {needed / 1e9:,.1f} GB of memory, and {usable / 1e9:,.1f} GB can be used"
        raise InputError(cause, remedy, place)


def _control_groups(controller: str) -> Iterator[Path]:
    """The folders of the Linux control groups whose limits bind this process: its own, and all those above it.

    Some may not exist. A container sees its own group at the top, under whatever name the host knows it.
    """
    with suppress(OSError):
        for line in MEMBERSHIP.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if not controllers or controller in controllers.split(","):  # version 2 names no controllers
                for folder in (Path(group), *Path(group).parents):
                    yield CONTROL_GROUPS / controllers / folder.relative_to("/")
