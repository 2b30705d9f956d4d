"""What the launcher that started this process says of it, and joining the ranks that it started."""

from __future__ import annotations

import os
import signal
import socket
import subprocess
import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from scfg_mpi.errors import InputError

INDEPENDENT = "SCFG_INDEPENDENT"
VARIABLES = (  # the innermost launcher first, since mpiexec may itself start its helpers through srun
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_LOCAL_RANK"),
    ("PMI_SIZE", "PMI_RANK", "MPI_LOCALRANKID"),
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID", "SLURM_LOCALID"),
)
RIGHT_LAUNCHER = (
    "use that library's own mpiexec (with srun: --mpi=pmi2 for MPICH, --mpi=pmix for Open MPI), or set "
    f"MPI4PY_LIBMPI to the launcher's libmpi.so; if independent copies are meant, set {INDEPENDENT}=1"
)


class Launch(NamedTuple):
    processes: int | None = 1  # None if the launcher does not say
    rank: int = 0
    rank_on_host: int = 0


class NoLibraryError(InputError):
    """This host has no MPI library, though others may."""


def launched() -> Launch:
    """One process of its own if there is no launcher, or if its copies are meant to be independent."""
    if os.environ.get(INDEPENDENT, "0") in ("", "0"):
        for processes, rank, rank_on_host in VARIABLES:
            if _number(processes):
                return Launch(_number(processes), _number(rank), _number(rank_on_host, _number(rank)))
        if "PMIX_RANK" in os.environ:
            return Launch(None, _number("PMIX_RANK"), _number("PMIX_RANK"))
    return Launch()


def mpi() -> Any:
    """The module `mpi4py.MPI`. MPI itself is left for `world` to start, unless the caller has started it."""
    try:
        import mpi4py

        mpi4py.rc(initialize=False, finalize=True)
        from mpi4py import MPI
    except (ImportError, RuntimeError, OSError) as error:
        reason = str(error).partition("\n")[0]
        raise NoLibraryError(
            f"a launcher started several processes, but {socket.gethostname()} has no MPI library for them ({reason})",
            "load your site's MPI module, set MPI4PY_LIBMPI to its libmpi.so, or run: pip install 'scfg-mpi[mpich]'",
        ) from None
    return MPI


def library() -> str | None:
    """The name and version of the MPI library, if there is one. Asking leaves this process as it was."""
    if "mpi4py.MPI" in sys.modules:
        name, version = mpi().get_vendor()
        return f"{name} {'.'.join(map(str, version))}"
    script = f"import {__name__} as it; it.mpi(); print(it.library())"
    return subprocess.run([sys.executable, "-P", "-c", script], capture_output=True, text=True).stdout.strip() or None


def world() -> Any:
    """The communicator of all the launched processes, which must be able to see each other; None for one alone."""
    launch = launched()
    if launch.processes == 1:
        return None
    MPI, started = mpi(), f"the launcher started {launch.processes or 'several'} processes"
    if not MPI.Is_initialized():
        if _cannot_join(MPI.Get_library_version()):
            raise InputError(f"{started} through PMIx, which this {library()} was built without", RIGHT_LAUNCHER)
        warnings.filterwarnings("ignore", "suspicious MPI")  # said below, once and with the remedy
        MPI.Init_thread(MPI.THREAD_SERIALIZED)
    if MPI.COMM_WORLD.size == 1 and (launch.processes or launch.rank):
        raise InputError(f"{started}, but {library()} sees each as the only rank", RIGHT_LAUNCHER)
    return MPI.COMM_WORLD


@contextmanager
def all_must_come() -> Iterator[None]:
    """Bound MPI's start or end, which waits for ever for a process that has died.

    No Python runs meanwhile, so this is left to the default action of SIGALRM.
    """
    signal.alarm(_number("SCFG_START_TIMEOUT", 300))
    try:
        yield
    finally:
        signal.alarm(0)


def leave(code: int) -> int:
    """End MPI. A rank with a code to give exits last, or `srun -K1` would kill the rest and report their signal."""
    with all_must_come():
        mpi().Finalize()
    if code and "SLURM_STEP_ID" in os.environ:
        time.sleep(2)
    return code


def _cannot_join(build: str) -> bool:
    """An MPICH without PMIx, under a launcher that offers nothing else, would crash as it starts."""
    only_pmix = "PMIX_RANK" in os.environ and not {"PMI_FD", "PMI_PORT"} & set(os.environ)
    return only_pmix and "MPICH configure:" in build and "pmix" not in build.lower()


def _number(variable: str, default: int = 0) -> int:
    return int(value) if (value := os.environ.get(variable, "")).isdecimal() else default
