"""What the ranks learn of their hosts: memory that they share, cores that they are bound to, and the kernel."""

import shutil
from pathlib import Path

import pytest
from commands import MPIEXEC, command
from jobs import ENGLISH, errors_in, finished, patched

import scfg_mpi
from scfg_mpi import limits
from scfg_mpi.engine.machine import Host, hosts_of, require_room, warn_of_surprises
from scfg_mpi.engine.pieces import Pieces

QUICK = ("--nonterminals", 2, "--iterations", 1)
two_cores = pytest.mark.skipif(limits.cores() < 2, reason="needs two cores")


def machine(host, cores, quota=float("inf"), kernel="avx2"):
    return {"host": host, "kernel": kernel, "cores": cores, "quota": quota, "memory": 9}


def test_ranks_are_grouped_by_host():
    machines = [machine("a", [0, 1]), machine("b", [0, 1, 2, 3], quota=1.5), machine("a", [2])]
    assert hosts_of(machines) == [Host("a", (0, 2), "avx2", 3, 1, 9), Host("b", (1,), "avx2", 2, 2, 9)]


def test_hosts_with_different_kernels_are_warned_of():
    with pytest.warns(scfg_mpi.InputWarning, match=r"different kernels \(avx2, avx512\)"):
        warn_of_surprises(hosts_of([machine("a", [0]), machine("b", [0], kernel="avx512")]), 1)


@pytest.mark.parametrize(
    ("ranks", "threads", "refused"),
    [([3], 1, False), ([4], 1, True), ([1], 4, True), ([2], 2, True), ([3, 3, 3], 1, False), ([1, 4], 1, True)],
)
def test_the_charts_of_all_ranks_and_threads_on_a_host_must_fit(ranks, threads, refused):
    """Each host can use the memory of three and a half charts."""
    corpus = scfg_mpi.Corpus.from_sentences([[word] * 1000 for word in "abcdefghij"])
    model = scfg_mpi.train(scfg_mpi.Corpus.from_sentences([list("abcdefghij")]), iterations=0).grammar
    memory = 5 * int(model.chart_cost(corpus.batch).bytes[0])
    hosts = [Host(f"node{count}", tuple(range(count)), "avx2", 64, 64, memory) for count in ranks]
    if refused:
        with pytest.raises(scfg_mpi.InputError, match=f"on node{max(ranks)}, with sentences of up to 1,000 tokens"):
            require_room(hosts, threads, model, Pieces.of(corpus.batch, model))
    else:
        require_room(hosts, threads, model, Pieces.of(corpus.batch, model))


def test_a_model_that_one_rank_can_hold_but_three_cannot_is_refused(tmp_path):
    """A million parameters take about 130 MB on the root, and 56 MB on each of the ranks, of the 140 MB allowed."""
    patch = "import scfg_mpi.limits\nscfg_mpi.limits.shared_memory = lambda: 200_000_000"
    arguments = ("train", ENGLISH, "--nonterminals", 100, "--iterations", 1, "-o", tmp_path / "m.h5")
    code, log = finished(patched(patch, *arguments, ranks=3))
    assert code == 2
    assert ["running 3 ranks of 1 thread" in error for error in errors_in(log)] == [True]


def test_ranks_that_were_not_given_the_variable_use_the_roots_kernel(tmp_path):
    """Otherwise their kernels would differ, which is warned of."""
    train = command("train", ENGLISH, *QUICK, "--max-length", 4, "-o", tmp_path / "m.h5")
    code, log = finished([*MPIEXEC, "-n", 1, "env", "SCFG_KERNEL=reference", *train, ":", "-n", 1, *train])
    assert code == 0, log
    assert "reference kernel" in log
    assert "different kernels" not in log


@two_cores
def test_open_mpi_does_not_bind_two_threads_to_one_core(tmp_path):
    library = next(Path("/usr/lib").glob("*/libmpi.so.40"), None)
    if not (library and shutil.which("mpirun.openmpi")):
        pytest.skip("needs Debian's openmpi-bin")
    patch = "import atexit\natexit.register(lambda: os.write(1, b'may use %d cores\\n' % len(os.sched_getaffinity(0))))"
    program = patched(patch, "train", ENGLISH, *QUICK, "--threads", 2, "-o", tmp_path / "m.h5", ranks=2)
    launch = ["mpirun.openmpi", "--allow-run-as-root", *program[len(MPIEXEC) :]]
    code, log = finished(launch, env={"MPI4PY_LIBMPI": str(library)})
    assert (code, log.count(f"may use {len(limits.core_numbers())} cores")) == (0, 2), log
    assert "warning" not in log


@two_cores
def test_any_other_binding_is_warned_of(tmp_path):
    patch = f"os.sched_setaffinity(0, [{limits.core_numbers()}[rank]]); os.environ.pop('OMPI_COMM_WORLD_RANK', '')"
    code, log = finished(patched(patch, "train", ENGLISH, *QUICK, "--threads", 2, "-o", tmp_path / "m.h5", ranks=2))
    assert code == 0, log
    assert log.count("a rank is bound to 1 core") == 1
