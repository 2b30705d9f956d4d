"""What each launcher's variables mean. Those of launchers that cannot be installed here are set by hand."""

import os

import pytest
from commands import BIN, command, scfg
from jobs import ENGLISH, errors_in, finished

import scfg_mpi
from scfg_mpi.cluster import launcher

GRAMMAR = ENGLISH.with_suffix(".pcfg")
STEP = "SLURM_STEP_NUM_TASKS=4 SLURM_PROCID=3 SLURM_LOCALID=1"
ONE_TASK = "SLURM_STEP_NUM_TASKS=1 SLURM_PROCID=0"
TERMINAL = "SLURM_STEP_NUM_TASKS=4 SLURM_PROCID=0 SLURM_PTY_PORT=9 PMI_RANK=0 PMI_SIZE=4"
CASES = {  # the variables; and the processes, rank, rank on the host and command that they stand for
    "no launcher": ("", 1, 0, 0, ""),
    "MPICH": ("PMI_SIZE=4 PMI_RANK=3 MPI_LOCALRANKID=1 MPI_LOCALNRANKS=2", 4, 3, 1, "mpiexec -n 4"),
    "MPICH with -pmi-port": ("PMI_PORT=a:9 PMI_ID=3 MPI_LOCALRANKID=1 MPI_LOCALNRANKS=2", None, 3, 1, "mpiexec -n 4"),
    "MVAPICH": ("MV2_COMM_WORLD_SIZE=4 MV2_COMM_WORLD_RANK=3 MV2_COMM_WORLD_LOCAL_RANK=1", 4, 3, 1, "mpiexec -n 4"),
    "PALS": ("PALS_RANKID=3 PALS_LOCAL_RANKID=1 PALS_LOCAL_SIZE=2 PMIX_RANK=3", None, 3, 1, "mpiexec -n 4"),
    "ALPS": ("ALPS_APP_PE=3", None, 3, 3, "aprun -n 4"),
    "srun": (STEP, 4, 3, 1, "srun -n 4"),
    "srun with pmi2": (f"{STEP} PMI_SIZE=4 PMI_RANK=3 SLURM_MPI_TYPE=pmi2", 4, 3, 1, "srun -n 4 --mpi=pmi2"),
    "srun with pmix": (f"{STEP} PMIX_RANK=3", 4, 3, 1, "srun -n 4"),
    "srun on a Cray": (f"{STEP} PALS_RANKID=3", 4, 3, 1, "srun -n 4"),
    "srun's one task": (f"{ONE_TASK} PMIX_RANK=0", 1, 0, 0, "srun -n 4"),
    "MPICH through srun": (
        f"{STEP} PMI_SIZE=4 PMI_RANK=3 MPI_LOCALRANKID=0 MPI_LOCALNRANKS=1",
        4,
        3,
        0,
        "mpiexec -n 4",
    ),
    "Open MPI through srun": (f"{STEP} OMPI_COMM_WORLD_SIZE=8 OMPI_COMM_WORLD_RANK=7", 8, 7, 7, "mpiexec -n 4"),
    "PALS inside one task": (f"{ONE_TASK} PALS_RANKID=0 PALS_LOCAL_SIZE=4", None, 0, 0, "mpiexec -n 4"),
    "a batch script": ("SLURM_NTASKS=4 SLURM_PROCID=0", 1, 0, 0, ""),
    "a variable left over": ("SLURM_STEP_NUM_TASKS=4", 1, 0, 0, ""),
    "typed in srun --pty bash": (f"{TERMINAL} SLURM_TASK_PID=9999999", 1, 0, 0, ""),
    "srun --pty script": (f"{TERMINAL} SLURM_TASK_PID=PID", 4, 0, 0, "srun -n 4"),
}


def variables(text):
    return dict(pair.split("=") for pair in text.replace("=PID", f"={os.getpgrp()}").split())


@pytest.mark.parametrize("name", CASES)
def test_each_launcher_is_understood(name, monkeypatch):
    given, *expected = CASES[name]
    monkeypatch.setattr(os, "environ", variables(given))
    launch = launcher.launched()
    assert [launch.processes, launch.rank, launch.rank_on_host, " ".join(launcher.command(4))] == expected


def test_mpich_with_a_port_makes_one_job():
    if not (BIN / "mpiexec.hydra").exists():
        pytest.skip("needs the mpich wheel")
    launch = [BIN / "mpiexec", "-pmi-port", "-n", 2, *command("doctor", "--json")]
    code, log = finished(launch, env={"MPI4PY_LIBMPI": str(BIN.parent / "lib/libmpi.so.12")})
    assert (code, log.count('"hosts"')) == (0, 1), log
    assert '"ranks": 2, "hosts"' in log


@pytest.mark.parametrize(
    "given",
    [
        "PALS_RANKID=0 PALS_LOCAL_SIZE=2",
        "PALS_RANKID=1 PALS_LOCAL_SIZE=1",
        "MV2_COMM_WORLD_RANK=0 MV2_COMM_WORLD_SIZE=2",
    ],
)
def test_a_copy_that_cannot_reach_the_others_says_so_and_writes_nothing(tmp_path, given):
    done = scfg("train", ENGLISH, "-o", tmp_path / "m.h5", env=variables(given), code=2)
    assert ["sees each as the only rank" in error for error in errors_in(done.stderr)] == [True]
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("arguments", "shown"),
    [(["--version"], scfg_mpi.__version__), (["train", "--help"], "Usage:"), (["show", GRAMMAR], "S -> NP VP")],
)
def test_a_command_that_needs_no_ranks_starts_no_mpi(arguments, shown):
    no_library = {"MPI4PY_LIBMPI": "/nowhere/libmpi.so"}
    assert shown in scfg(*arguments, env=variables(STEP) | no_library).stdout
    assert scfg(*arguments, ranks=2, env=no_library).stdout.count(shown) == 1
