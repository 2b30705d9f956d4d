"""Whatever fails, the job ends, says why once, and leaves a checkpoint that is whole."""

import os
import random
import signal
import socket
import time
from contextlib import ExitStack

import pytest
from commands import command, scfg, scfg_json
from jobs import (
    ENDLESS,
    ENGLISH,
    FULL,
    SMALL,
    Job,
    alone,
    assert_same,
    errors_in,
    finished,
    iterations_in,
    patched,
    several_pieces,
    until,
)

import scfg_mpi
from scfg_mpi.formats.output import sole_writer

HOST = socket.gethostname()


def in_third_e_step(rank, action):
    """A patch that does this on one rank, where `work` has the sums of its third run."""
    return f"""
import numpy as np
prepare, calls = LikelihoodSums.__init__, []
def faulty(work, *arguments):
    calls.append(prepare(work, *arguments))
    if rank == {rank} and len(calls) == 3:
        {action}
LikelihoodSums.__init__ = faulty"""


def faulty_job(model, rank, action, *options, ranks=2):
    arguments = ("train", ENGLISH, *SMALL, "--iterations", 5, "--checkpoint-every", 0, "-o", model, *options)
    return finished(patched(in_third_e_step(rank, action), *arguments, ranks=ranks))


@pytest.mark.parametrize(
    ("rank", "action", "cause"),
    [(0, "1 / 0", "ZeroDivisionError: division by zero"), (1, "sys.exit(0)", "SystemExit: 0")],
)
def test_an_exception_on_any_rank_ends_all(tmp_path, rank, action, cause):
    code, log = faulty_job(tmp_path / "m.h5", rank, action)
    assert code not in (0, 2, 75)
    assert errors_in(log) == [f"rank {rank} on {HOST}: {cause}"]
    assert iterations_in(tmp_path / "m.h5") == 2


def test_counts_that_are_not_finite_never_reach_the_checkpoint(tmp_path):
    code, log = faulty_job(
        tmp_path / "m.h5", 1, "work.sums['lexical'].add_to_rows(np.zeros(1, np.int32), np.full((1, 4), np.nan))"
    )
    assert code == 1
    assert ["not finite" in error for error in errors_in(log)] == [True]
    assert iterations_in(tmp_path / "m.h5") == 2


@pytest.mark.parametrize(("rank", "topology"), [(0, "collective"), (1, "ring")])
def test_a_silent_rank_is_named(tmp_path, rank, topology):
    stop = "os.kill(os.getpid(), signal.SIGSTOP)"
    code, log = faulty_job(tmp_path / "m.h5", rank, stop, "--timeout", 2, "--topology", topology, ranks=3)
    assert code not in (0, 2, 75)
    assert f"rank {rank} on {HOST} has been silent for 2 s" in errors_in(log)[0]
    assert iterations_in(tmp_path / "m.h5") >= 2  # Open MPI wakes the rank a moment before it kills it


def test_a_slow_rank_is_not_a_silent_one(tmp_path):
    code, log = faulty_job(tmp_path / "m.h5", 1, "time.sleep(4)", "--timeout", 2)
    assert (code, errors_in(log), iterations_in(tmp_path / "m.h5")) == (0, [], 5)


def test_kills_at_random_moments_lose_nothing_though_the_ranks_change(tmp_path):
    corpus, model, dice = several_pieces(tmp_path / "corpus"), tmp_path / "m.h5", random.Random(1)
    options = ("--threads", 1, "--checkpoint-every", 0, "--resume", "-o", model)
    done = 0
    for kill in range(100 if FULL else 3):
        ranks, topology = (2, 3, 1, 4)[kill % 4], ("collective", "ring")[kill % 3 == 1]
        with Job(command("train", corpus, *ENDLESS, *options, "--topology", topology, ranks=ranks)) as job:
            victim = job.pid_of(dice.randrange(ranks)) if ranks > 1 else job.process.pid
            if kill % 5 == 2:  # while it starts
                time.sleep(dice.uniform(0, 1))
            else:
                job.await_iterations(1)
                time.sleep(dice.uniform(0, 0.05))
            os.kill(victim, signal.SIGKILL)
            assert job.end() not in (0, 2, 75)
        before, done = done, iterations_in(model)
        assert done >= before
    scfg("train", corpus, *SMALL, "--iterations", done + 3, *options, ranks=2)
    assert_same(model, alone(done + 3, corpus))
    assert sorted(path.name for path in tmp_path.iterdir()) == ["corpus", "m.h5"]


def test_a_running_job_shows_its_progress_and_keeps_its_output_to_itself(tmp_path):
    model = tmp_path / "m.h5"
    with Job(command("train", ENGLISH, *ENDLESS, "--threads", 1, "--checkpoint-every", 0, "-o", model)) as job:
        job.await_iterations(3)
        shown = scfg_json("show", model)
        assert shown["status"] == "running"
        assert shown["iterations"] >= 3
        job.process.send_signal(signal.SIGSTOP)
        with pytest.raises(scfg_mpi.InputError, match="another job is writing"):
            scfg_mpi.train(scfg_mpi.read_corpus(ENGLISH), output=model, overwrite=True, timeout=0.2)


def test_a_lock_that_outlasts_the_timeout_gives_a_code_that_is_relaunched(tmp_path):
    """As when a network file system keeps the lock of a host that has died."""
    with sole_writer(model := tmp_path / "m.h5"):
        done = scfg("train", ENGLISH, *SMALL, "--resume", "--timeout", 2.5, "-o", model, ranks=2, code=1)
    assert ["another job is writing" in error for error in errors_in(done.stderr)] == [True]
    assert not model.exists()


@pytest.mark.parametrize("then", ["the lock is released", "a signal comes"])
def test_a_job_waits_for_the_lock(tmp_path, then):
    with ExitStack() as other:
        other.enter_context(sole_writer(model := tmp_path / "m.h5"))
        with Job(command("train", ENGLISH, *SMALL, "--iterations", 2, "-o", model)) as job:
            until(lambda: "waiting for up to 300 s" in job.log)
            other.close() if then == "the lock is released" else job.process.terminate()
            assert (job.end(), model.exists()) == ((0, True) if then == "the lock is released" else (1, False))
