"""The sizes past which input is refused, and what this machine can hold."""

from __future__ import annotations

import os
import resource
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


def cores() -> int:
    """The cores that this process is given."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def memory() -> int:
    """The bytes that this process may use: the least of the machine, its cgroups and ulimit -v."""
    bounds = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    if (limit := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
        bounds.append(limit)
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controller, group = line.split(":", 2)
            name = "memory.limit_in_bytes" if controller else "memory.max"
            for folder in (Path(group), *Path(group).parents):
                with suppress(OSError, ValueError):
                    file = Path("/sys/fs/cgroup", controller, folder.relative_to("/"), name)
                    bounds.append(int(file.read_text()))
    return min(bounds)


def require_memory(needed: float, what: str, remedy: str, place: str = "") -> None:
    """Refuse, before taking it, memory that would leave too little for everything else."""
    if needed > 64 << 20 and needed > (usable := 0.7 * memory()):
        cause = f"{what} needs {needed / 1e9:,.1f} GB of memory, and {usable / 1e9:,.1f} GB can be used"
        raise InputError(cause, remedy, place)
