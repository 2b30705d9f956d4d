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
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

from scfg_mpi import limits
from scfg_mpi.errors import InputError

INDEPENDENT = "SCFG_INDEPENDENT"
RIGHT_LAUNCHER = (
    "use that library's own mpiexec (with srun: --mpi=pmi2 for MPICH, --mpi=pmix for Open MPI), or set "
    f"MPI4PY_LIBMPI to the launcher's libmpi.so; if independent copies are meant, set {INDEPENDENT}=1"
)


class Launcher(NamedTuple):
    """A program that starts ranks, and the names of the environment variables that it gives to each."""

    command: str  # up to the number of ranks
    rank: str
    size: str = ""
    rank_on_host: str = ""
    ranks_on_host: str = ""


OPEN_MPI = Launcher("mpiexec -n", *(f"OMPI_COMM_WORLD_{end}" for end in ("RANK", "SIZE", "LOCAL_RANK", "LOCAL_SIZE")))
MVAPICH = Launcher("mpiexec -n", *(f"MV2_COMM_WORLD_{end}" for end in ("RANK", "SIZE", "LOCAL_RANK", "LOCAL_SIZE")))
PMI = Launcher("mpiexec -n", "PMI_RANK", "PMI_SIZE", "MPI_LOCALRANKID", "MPI_LOCALNRANKS")  # MPICH, Intel MPI, Flux
PMI_PORT = PMI._replace(rank="PMI_ID", size="")  # the same with -pmi-port
CRAY_PALS = Launcher("mpiexec -n", "PALS_RANKID", "", "PALS_LOCAL_RANKID", "PALS_LOCAL_SIZE")
CRAY_ALPS = Launcher("aprun -n", "ALPS_APP_PE")
PMIX = Launcher("mpiexec -n", "PMIX_RANK")
SRUN = Launcher("srun -n", "SLURM_PROCID", "SLURM_STEP_NUM_TASKS", "SLURM_LOCALID")
MPI_LAUNCHERS = (OPEN_MPI, MVAPICH, PMI, PMI_PORT, CRAY_PALS, CRAY_ALPS, PMIX)  # those that say most come first


class Launch(NamedTuple):
    """This process's place among those that were started together."""

    launcher: Launcher | None = None
    processes: int | None = 1  # None if the launcher does not say
    rank: int = 0
    rank_on_host: int = 0
    ranks_on_host: int = 1  # 1 also if the launcher does not say
    offers_mpi: bool = False  # False under `srun --mpi=none`, whose tasks cannot reach each other

    @property
    def knows_of_others(self) -> bool:
        return max(self.processes or 1, self.ranks_on_host, self.rank + 1) > 1


class NoLibraryError(InputError):
    """This host has no MPI library, though others may."""


def launched() -> Launch:
    """A process is alone if there is no launcher, or if the launcher's copies are meant to be independent."""
    if os.environ.get(INDEPENDENT, "0") not in ("", "0"):
        return Launch()
    found = next((launcher for launcher in MPI_LAUNCHERS if launcher.rank in os.environ), None)
    offers_mpi = found is not None
    if _is_task_of_srun(found):
        found = None if _in_shell_of_srun() else SRUN
    if found is None:
        return Launch()
    rank = _number(found.rank)
    on_host = _number(found.rank_on_host, rank), _number(found.ranks_on_host, 1)
    return Launch(found, _number(found.size) or None, rank, *on_host, offers_mpi)


def command(ranks: int) -> list[str]:
    """The words that would start as many ranks again, by the launcher that started these."""
    launcher = launched().launcher
    if launcher is None or ranks == 1:
        return []
    plugin = os.environ.get("SLURM_MPI_TYPE") if launcher is SRUN else None
    return [*launcher.command.split(), str(ranks), *([f"--mpi={plugin}"] if plugin else [])]


def unbind(threads: int | None) -> None:
    """Undo Open MPI's binding of this rank, if that leaves it fewer cores than threads.

    By default Open MPI binds each rank of a small job to one core. The rank then gets the cores of its parent process,
    which are all those that the job has on this host. With `threads` None, a job's only rank wants them all.
    """
    launch = launched()
    too_few = threads > len(limits.core_numbers()) if threads else launch.processes == 1
    if launch.launcher is OPEN_MPI and too_few and hasattr(os, "sched_setaffinity"):
        with suppress(OSError):
            os.sched_setaffinity(0, os.sched_getaffinity(os.getppid()))


def _is_task_of_srun(found: Launcher | None) -> bool:
    """Whether srun itself started this rank.

    Its MPI plugins set the variables of other launchers. Conversely, an mpiexec inside a job may start one helper on
    each host through srun, and its ranks then inherit the helper's Slurm variables.
    """
    tasks = _number(SRUN.size)
    if not tasks or SRUN.rank not in os.environ:
        return False
    if found is None:
        return True
    has_own_launcher = found in (OPEN_MPI, MVAPICH) or PMI.ranks_on_host in os.environ
    has_own_launcher |= _number(found.ranks_on_host) > tasks
    return not has_own_launcher and _number(found.size, tasks) == tasks and _number(found.rank) == _number(SRUN.rank)


def _in_shell_of_srun() -> bool:
    """Whether this command was typed in the shell of `srun -n 4 --pty bash`, which the other tasks do not follow.

    An interactive shell gives each command a process group of its own. A script that all tasks run does not.
    """
    return "SLURM_PTY_PORT" in os.environ and not _number(SRUN.rank) and _number("SLURM_TASK_PID") != os.getpgrp()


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
    if MPI.COMM_WORLD.size == 1 and launch.knows_of_others:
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
