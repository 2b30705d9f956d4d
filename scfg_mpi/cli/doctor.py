"""`scfg doctor`."""

from __future__ import annotations

from typing import Any

import click

import scfg_mpi
from scfg_mpi.cli import options
from scfg_mpi.cli.options import define
from scfg_mpi.cli.printing import print_facts, print_json
from scfg_mpi.errors import counted


@define("doctor", "scfg doctor", "mpiexec -n 4 scfg doctor")
@options.as_json
@click.pass_obj
def command(team: Any, as_json: bool) -> None:
    """What a job would run on: ranks, hosts, MPI, kernel and links."""
    setup = scfg_mpi.doctor(comm=team)
    if as_json:
        print_json(setup)
        return
    library = setup.mpi or "none, so one rank only; for more: pip install 'scfg-mpi[mpich]'"
    facts = {"version": setup.version, "ranks": setup.ranks, "MPI library": library, "kernel": setup.kernel}
    for machine in setup.machines:
        parts = [
            counted(machine["ranks"], "rank"),
            counted(machine["cores"], "core"),
            f"{machine['memory'] / 1e9:.0f} GB",
            machine["kernel"],
        ]
        if machine["latency_seconds"]:
            parts.append(
                f"link {machine['latency_seconds'] * 1e6:.0f} us and {machine['bytes_per_second'] / 1e6:,.0f} MB/s"
            )
        facts[f"host {machine['host']}"] = ", ".join(parts)
    print_facts(facts)
