"""What a rank can say about the machine that it runs on."""

from __future__ import annotations

import os
import socket
from typing import Any

from scfg_mpi import limits
from scfg_mpi.chart import native


def describe_machine() -> dict[str, Any]:
    """The host's name and memory, the kernel in use, and the numbers of the cores that this process may run on."""
    cores = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else list(range(limits.cores()))
    return {"host": socket.gethostname(), "kernel": native.chosen(), "cores": cores, "memory": limits.memory()}
