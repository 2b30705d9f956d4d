"""What the launcher that started this process says of it, and joining the ranks that it started."""

from __future__ import annotations

import os
from typing import Any

from scfg_mpi.errors import InputError

INDEPENDENT = "SCFG_INDEPENDENT"
VARIABLES = {  # the number of processes: this one's rank
    "OMPI_COMM_WORLD_SIZE": "OMPI_COMM_WORLD_RANK",
    "PMI_SIZE": "PMI_RANK",
    "SLURM_STEP_NUM_TASKS": "SLURM_PROCID",
}


def launched() -> tuple[int, int] | None:
    """(rank, processes) according to a launcher; None without one, or if copies are meant to be independent."""
    if os.environ.get(INDEPENDENT, "0") not in ("", "0"):
        return None
    for size, rank in VARIABLES.items():
        if os.environ.get(size, "").isdigit():
            return int(os.environ.get(rank) or 0), int(os.environ[size])
    return (int(os.environ["PMIX_RANK"]), 0) if "PMIX_RANK" in os.environ else None


def mpi() -> Any:
    """The module `mpi4py.MPI`. Importing it starts MPI."""
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError, OSError) as error:
        raise InputError(
            f"a launcher started several processes, but no MPI library can be loaded ({str(error).splitlines()[0]})",
            "load your site's MPI module, set MPI4PY_LIBMPI to its libmpi.so, or run: pip install 'scfg-mpi[mpich]'",
        ) from None
    return MPI


def library() -> str:
    """The name and version of the MPI library, which must be loadable."""
    name, version = mpi().get_vendor()
    return f"{name} {'.'.join(map(str, version))}"


def idle_library() -> str | None:
    """The library that a launched job would use, found without starting MPI."""
    import mpi4py

    mpi4py.rc.initialize = False
    try:
        return library()
    except InputError:
        return None
    finally:
        mpi4py.rc.initialize = True


def world() -> Any:
    """The communicator of all the launched processes; None if this one is alone."""
    _, processes = launched() or (0, 1)
    if processes == 1:
        return None
    comm = mpi().COMM_WORLD
    if comm.size == 1 and processes > 1:
        raise InputError(
            f"the launcher started {processes} processes, but {library()} sees each as the only rank",
            "use that library's own mpiexec (with srun: --mpi=pmi2 for MPICH, --mpi=pmix for Open MPI), or set "
            f"MPI4PY_LIBMPI to the launcher's libmpi.so; if independent copies are meant, set {INDEPENDENT}=1",
        )
    return comm if comm.size > 1 else None
