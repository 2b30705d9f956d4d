"""Signals and the time limit end a job with a checkpoint, code 75, and the command that goes on."""

import os
import re
import shlex
import signal

import pytest
from commands import command, scfg
from jobs import ENDLESS, ENGLISH, Job, alone, assert_same, finished, iterations_in, patched

import scfg_mpi


def assert_stopped(model, log):
    assert scfg_mpi.load(model).history.status == "stopped"
    assert "Traceback" not in log
    (again,) = re.findall("to go on: (.*)", log)
    assert {"--resume", str(model)} <= set(shlex.split(again))


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_to_a_serial_job(tmp_path, number):
    model = tmp_path / "my model.h5"
    with Job(command("train", ENGLISH, *ENDLESS, "--threads", 1, "-o", model)) as job:
        job.await_iterations()
        job.process.send_signal(number)
        assert job.end() == 75
        assert_stopped(model, job.log)
    done = iterations_in(model)
    assert_same(alone(done + 2, output=model, resume=True), alone(done + 2), tolerance=0)


@pytest.mark.parametrize(("rank", "number"), [(None, signal.SIGUSR1), (0, signal.SIGINT), (1, signal.SIGTERM)])
def test_a_signal_to_the_launcher_or_to_one_rank(tmp_path, rank, number):
    model = tmp_path / "m.h5"
    with Job(command("train", ENGLISH, *ENDLESS, "-o", model, ranks=2)) as job:
        job.await_iterations()
        os.kill(job.process.pid if rank is None else job.pid_of(rank), number)
        assert job.end() == 75
        assert_stopped(model, job.log)
    assert_same(model, alone(iterations_in(model)))


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_launcher_that_may_not_wait_still_leaves_a_checkpoint(tmp_path, number):
    model = tmp_path / "m.h5"
    with Job(command("train", ENGLISH, *ENDLESS, "-o", model, ranks=2)) as job:
        job.await_iterations()
        job.process.send_signal(number)
        job.end()
    assert_same(model, alone(iterations_in(model)))


def test_a_warning_that_comes_before_the_first_iteration(tmp_path):
    model, grammar = tmp_path / "m.h5", ENGLISH.with_suffix(".pcfg")
    patch = """
from scfg_mpi.cluster import launcher
world = launcher.world
launcher.world = lambda: os.kill(os.getpid(), signal.SIGUSR1) or world()"""
    code, log = finished(patched(patch, "train", ENGLISH, "--grammar", grammar, "-o", model, ranks=2))
    assert (code, iterations_in(model)) == (75, 0), log
    assert_stopped(model, log)


def test_the_time_limit(tmp_path):
    model = tmp_path / "m.h5"
    done = scfg("train", ENGLISH, *ENDLESS, "--time-limit", 1.5, "--topology", "ring", "-o", model, ranks=3, code=75)
    assert_stopped(model, done.stderr)
    assert_same(model, alone(iterations_in(model)))
