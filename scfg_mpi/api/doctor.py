"""`doctor`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from scfg_mpi.cluster import launcher
from scfg_mpi.engine.engine import Engine, on_ranks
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
        members, machines = engine.describe(), []
        hosts = tuple(dict.fromkeys(member["host"] for member in members))
        for host in hosts:
            ranks = [rank for rank, member in enumerate(members) if member["host"] == host]
            cores = len({core for rank in ranks for core in members[rank]["cores"]})
            machine = {
                **members[ranks[0]],
                "ranks": len(ranks),
                "cores": cores,
                "latency_seconds": None,
                "bytes_per_second": None,
            }
            if ranks[-1]:
                machine["latency_seconds"] = engine.round_trip(ranks[-1], 8) / 2
                machine["bytes_per_second"] = 2 * LARGE / engine.round_trip(ranks[-1], LARGE)
            if len(ranks) > cores:
                warn(f"{host} has {len(ranks)} ranks on {counted(cores, 'core')}, which is slower than a rank a core")
            machines.append(machine)
        return Setup(__version__, engine.size, hosts, members[0]["kernel"], launcher.library(), tuple(machines))

    return on_ranks(comm, on_root)
