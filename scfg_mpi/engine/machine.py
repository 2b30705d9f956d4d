"""The hosts that a job runs on: what each rank says of its own, and whether they can do what is asked of them."""

from __future__ import annotations

import math
import socket
from dataclasses import dataclass
from typing import Any

import numpy as np

from scfg_mpi import limits
from scfg_mpi.chart import native
from scfg_mpi.engine.pieces import Pieces
from scfg_mpi.errors import counted, some, warn
from scfg_mpi.grammar.model import Model

BYTES_A_PARAMETER = 56  # On each rank, these hold the model, the kernel's copy, a piece's counts and their exact sums.
MORE_CORES = "give each rank more with `srun --cpus-per-task K`, or start the launcher with `--bind-to none`"


def describe_machine() -> dict[str, Any]:
    """What this rank says of its host. The values are those that JSON can carry to the root."""
    return {
        "host": socket.gethostname(),
        "kernel": native.chosen(),
        "cores": limits.core_numbers(),
        "quota": limits.cpu_quota(),
        "memory": limits.shared_memory(),
    }


@dataclass(frozen=True)
class Host:
    name: str
    ranks: tuple[int, ...]
    kernel: str
    cores: int  # All its ranks together can keep this many busy.
    cores_a_rank: int  # The most tightly bound of its ranks may run on this many.
    memory: int  # Its ranks share these bytes.


def hosts_of(machines: list[dict[str, Any]]) -> list[Host]:
    """From each rank's `describe_machine`. The root's host comes first."""
    ranks_on: dict[str, list[int]] = {}
    for rank, machine in enumerate(machines):
        ranks_on.setdefault(machine["host"], []).append(rank)
    hosts = []
    for name, ranks in ranks_on.items():
        first, allowed = machines[ranks[0]], [machines[rank]["cores"] for rank in ranks]
        cores = math.ceil(min(len(set().union(*allowed)), first["quota"]))
        hosts.append(Host(name, tuple(ranks), first["kernel"], cores, min(cores, *map(len, allowed)), first["memory"]))
    return hosts


def warn_of_surprises(hosts: list[Host], threads: int) -> None:
    """Say where a cluster's set-up defeats what the user would expect of it."""
    if bound := [host for host in hosts if host.cores_a_rank < min(threads, host.cores)]:
        where, cores = some((host.name for host in bound), len(bound)), counted(bound[0].cores_a_rank, "core")
        warn(f"a rank is bound to {cores} on {where}, so its {threads} threads take turns; {MORE_CORES}")
    if len(kernels := sorted({host.kernel for host in hosts})) > 1:
        warn(
            f"the hosts use different kernels ({', '.join(kernels)}), so the last bits of a result depend on which "
            "did what; to repeat a run exactly, set SCFG_KERNEL to one that all can run"
        )


def require_room(hosts: list[Host], threads: int, model: Model, pieces: Pieces) -> None:
    """Refuse work that one thread could do, but that would exhaust a host when all its ranks and threads are busy.

    Every rank holds the model, and every thread a chart. The dearest sentences are begun first, so their charts are
    held at the same moment, spread evenly over the threads of all the hosts.
    """
    all_threads = threads * sum(len(host.ranks) for host in hosts)
    at_once = min(all_threads, len(pieces))
    dearest = pieces.source.take(pieces.rows[np.argpartition(-pieces.work, at_once - 1)[:at_once]])
    charts, model_bytes = np.sort(model.chart_cost(dearest).bytes)[::-1], BYTES_A_PARAMETER * model.parameters.size
    for host in hosts:
        ranks = len(host.ranks)
        needed = ranks * model_bytes + charts[:: all_threads // (ranks * threads)][: ranks * threads].sum()
        what = (
            f"running {counted(ranks, 'rank')} of {counted(threads, 'thread')} on {host.name}, "
            f"with sentences of up to {dearest.lengths.max():,} tokens,"
        )
        remedy = "use fewer ranks on each host, fewer --threads, a --max-length or a smaller model"
        limits.require_memory(needed, what, remedy, available=host.memory)
