"""Bad input, and a bad set-up, get one message and code 2 from any number of ranks."""

import shutil
import socket
from pathlib import Path

import pytest
from commands import BIN, MPIEXEC, command, scfg, scfg_json
from jobs import ENGLISH, errors_in, finished, patched

import scfg_mpi

NO_LIBRARY = {"MPI4PY_LIBMPI": "/nowhere/libmpi.so"}
OPEN_MPI = "*/libmpi.so.40"
QUICK = ("--nonterminals", 2, "--iterations", 1)


@pytest.mark.parametrize(
    ("content", "options", "ranks", "message"),
    [
        (None, (), 3, "corpus: cannot be read"),
        (b"", (), 2, "corpus: "),
        (bytes(range(256)), (), 2, "binary"),
        (b"(S (A a))\n(S (A a)\n(B b)\n", ("--format", "trees"), 2, "corpus:2: "),
        (b"1 a b\nmany a b\n", ("--counts", "first"), 2, "corpus:2: "),
        (b"a b\n" + b"a " * 90_000, (), 2, "corpus:2: the chart"),
        (b"a b\n", ("-o", "kept.h5"), 2, "kept.h5: the output exists"),
        (b"a b\n", ("-o", "kept.h5", "--resume"), 2, "kept.h5: "),
        (b"a b\n", ("-o", "nowhere/m.h5"), 2, "cannot be written"),
        (b"a b\n", ("--topology", "star"), 3, "--topology"),
    ],
    ids=["missing", "empty", "binary", "unbalanced", "count", "long", "exists", "damaged", "unwritable", "usage"],
)
def test_bad_input(tmp_path, content, options, ranks, message):
    (tmp_path / "kept.h5").write_text("precious")
    if content is not None:
        (tmp_path / "corpus").write_bytes(content)
    done = scfg("train", "corpus", "-o", "m.h5", *options, ranks=ranks, code=2, cwd=tmp_path)
    (error,) = errors_in(done.stderr)
    assert message in error
    assert {path.name for path in tmp_path.iterdir()} <= {"corpus", "kept.h5"}
    assert (tmp_path / "kept.h5").read_text() == "precious"


def test_a_kernel_that_cannot_run():
    (error,) = errors_in(scfg("doctor", ranks=2, code=2, env={"SCFG_KERNEL": "abacus"}).stderr)
    assert "abacus" in error


def test_ranks_of_different_versions():
    patch = "import scfg_mpi.version\nif rank: scfg_mpi.version.__version__ = '0.0.1'\n"
    code, log = finished(patched(patch, "doctor", ranks=2))
    (error,) = errors_in(log)
    assert code == 2
    assert f"rank 1 on {socket.gethostname()} has scfg-mpi 0.0.1" in error
    assert scfg_mpi.__version__ in error


def test_one_rank_needs_no_library(tmp_path):
    assert scfg_json("train", ENGLISH, *QUICK, "-o", tmp_path / "m.h5", env=NO_LIBRARY)["ranks"] == 1
    assert "pip install 'scfg-mpi[mpich]'" in scfg("doctor", env=NO_LIBRARY).stdout


def test_a_launcher_without_a_library_says_what_to_install():
    (error,) = errors_in(scfg("doctor", ranks=3, code=2, env=NO_LIBRARY).stderr)
    assert "pip install 'scfg-mpi[mpich]'" in error


def test_a_library_that_only_one_rank_lacks_ends_the_job():
    lacking = ["env", "MPI4PY_LIBMPI=/nowhere/libmpi.so", "MPI_LOCALRANKID=0", "OMPI_COMM_WORLD_LOCAL_RANK=0"]
    launch = [*MPIEXEC, "-n", 1, *command("doctor"), ":", "-n", 1, *lacking, *command("doctor")]
    code, log = finished(launch, env={"SCFG_START_TIMEOUT": "3"})
    assert code
    assert "has no MPI library" in errors_in(log)[0]


@pytest.mark.parametrize(("rank", "messages"), [(0, 1), (1, 0)])
def test_copies_of_rank_0_are_refused(tmp_path, rank, messages):
    """As under `srun --mpi=none`."""
    env = {"SLURM_STEP_NUM_TASKS": "2", "SLURM_PROCID": str(rank)}
    errors = errors_in(scfg("train", ENGLISH, "-o", tmp_path / "m.h5", env=env, code=2).stderr)
    assert ["--mpi=pmi2" in error and "SCFG_INDEPENDENT=1" in error for error in errors] == [True] * messages
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("launcher", ["MPICH", "Open MPI"])
def test_the_launcher_of_one_mpi_with_the_library_of_the_other(launcher):
    mpich, open_mpi = next(BIN.parent.glob("lib/libmpi.so.12"), None), next(Path("/usr/lib").glob(OPEN_MPI), None)
    if not (mpich and open_mpi and shutil.which("mpirun.openmpi")):
        pytest.skip("needs the mpich wheel and Debian's openmpi-bin")
    start, library = {
        "MPICH": ([BIN / "mpiexec"], open_mpi),
        "Open MPI": (["mpirun.openmpi", "--oversubscribe", "--allow-run-as-root"], mpich),
    }[launcher]
    code, log = finished([*start, "-n", 2, *command("doctor")], env={"MPI4PY_LIBMPI": str(library)})
    assert code == 2
    assert ["use that library's own mpiexec" in error for error in errors_in(log)] == [True]
    assert "warning" not in log


def test_independent_copies_can_be_asked_for():
    assert scfg("doctor", "--json", ranks=2, env={"SCFG_INDEPENDENT": "1"}).stdout.count('"hosts"') == 2
