"""`doctor`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from scfg_mpi.cluster import launcher
from scfg_mpi.engine.engine import Engine, on_ranks
from scfg_mpi.engine.machine import Host
from scfg_mpi.errors import counted, warn
from scfg_mpi.version import __version__

LARGE = 1 << 22  # bytes


@dataclass(frozen=True)
class Setup:
    version: str
    ranks: int
    hosts: tuple[str, ...]
    kernel: str  # the root's
    mpi: str | None  # the library; None if there is none
    machines: tuple[dict[str, Any], ...]  # for each host: ranks, cores, memory, kernel, and its link to the root


def doctor(*, comm: Any = None) -> Setup:
    """What a job would run on. The link is measured to the last rank on each host."""

    def on_root(engine: Engine) -> Setup:
        engine.configure()
        machines = tuple(_examine(engine, host) for host in engine.hosts)
        names = tuple(host.name for host in engine.hosts)
        return Setup(__version__, engine.size, names, engine.hosts[0].kernel, launcher.library(), machines)

    return on_ranks(comm, on_root)


def _examine(engine: Engine, host: Host) -> dict[str, Any]:
    ranks, last = len(host.ranks), host.ranks[-1]
    if ranks > host.cores:
        warn(f"{host.name} has {ranks} ranks on {counted(host.cores, 'core')}, which is slower than a rank a core")
    return {
        "host": host.name,
        "kernel": host.kernel,
        "cores": host.cores,
        "memory": host.memory,
        "ranks": ranks,
        "latency_seconds": engine.round_trip(last, 8) / 2 if last else None,
        "bytes_per_second": 2 * LARGE / engine.round_trip(last, LARGE) if last else None,
    }
