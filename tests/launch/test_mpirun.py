"""launch/mpirun: with the real launcher on this host, and with a recording one for several hosts."""

import json
import os
import shlex
import shutil
import signal
import sys

import pytest
from commands import MPIEXEC
from jobs import ENDLESS, ENGLISH, ON_PATH, SMALL, Job, alone, assert_same, errors_in, finished, iterations_in, until
from places import ROOT

import scfg_mpi

SCRIPT = ROOT / "launch" / "mpirun"
REAL = ON_PATH | {"SCFG_MPIEXEC": shlex.join(MPIEXEC)}
RECORDER = f"""#!{sys.executable}
import json, os, pathlib, sys
if sys.argv[1] == "--version":
    sys.exit(print(os.environ["VERSION"]))
while sys.argv[1] == "-x":
    print("passes on", sys.argv[2])
    del sys.argv[1:3]
with open("launches", "a+") as record:
    print(json.dumps([pathlib.Path(sys.argv[2]).read_text(), *sys.argv[1:]]), file=record)
    record.seek(0)
    sys.exit(int(os.environ["CODES"].split()[len(record.readlines()) - 1]))
"""


def recorded(folder, hosts, codes, *arguments, version="HYDRA", **variables):
    """The script's exit code, its output, and each launch's host file and arguments. The host `dead` is silent."""
    for name, text in {"launcher": RECORDER, "probe": '#!/bin/sh\n[ "$1" != dead ]', "hosts": hosts}.items():
        (folder / name).write_text(text)
        (folder / name).chmod(0o755)
    (folder / "launches").touch()
    env = {"SCFG_MPIEXEC": "./launcher", "SCFG_SSH": "./probe", "CODES": codes, "VERSION": version}
    code, log = finished([SCRIPT, "hosts", *arguments], env=ON_PATH | env | variables, cwd=folder)
    return code, log, [json.loads(line) for line in (folder / "launches").read_text().splitlines()]


@pytest.mark.parametrize(
    ("version", "option", "hosts"),
    [("HYDRA", "-f", "a:2\nb:3\nc:1\n"), ("mpirun (Open MPI) 4.1", "--hostfile", "a slots=2\nb slots=3\nc slots=1\n")],
)
def test_hosts_that_answer_are_given_in_the_launcher_s_own_form(tmp_path, version, option, hosts):
    given = "# ours\na:2\r\n\ndead:8\n  b slots=3 # new\nc"
    code, log, [launch] = recorded(tmp_path, given, "0", "x", version=version)
    assert (code, launch[0], launch[1], launch[3:5]) == (0, hosts, option, ["-n", "6"])
    assert "dead does not answer" in log


def test_open_mpi_is_told_to_pass_on_the_variables_that_ranks_read(tmp_path):
    variables = {"SCFG_KERNEL": "baseline", "MPI4PY_LIBMPI": "/site/libmpi.so", "UNRELATED": "1"}
    _, log, _ = recorded(tmp_path, "a", "0", "x", version="mpirun (Open MPI) 4.1", **variables)
    assert [name for name in variables if f"passes on {name}\n" in log] == ["SCFG_KERNEL", "MPI4PY_LIBMPI"]


def test_arguments_pass_intact_and_a_relaunch_resumes(tmp_path):
    arguments = ["-o", "my model.h5", "--overwrite", "", "$(id) * '\"\n", "--", "--overwrite"]
    code, _, launches = recorded(tmp_path, "a", "9 0", *arguments)
    assert code == 0
    assert [launch[7:] for launch in launches] == [arguments, ["--resume", *arguments[:2], *arguments[3:]]]


@pytest.mark.parametrize(("codes", "code", "launches"), [("2", 2, 1), ("75", 75, 1), ("1 9 1 0", 1, 3)])
def test_only_failures_are_relaunched_and_not_for_ever(tmp_path, codes, code, launches):
    found, _, made = recorded(tmp_path, "a", codes, "x", SCFG_ATTEMPTS="3")
    assert (found, len(made)) == (code, launches)


@pytest.mark.parametrize(
    ("hosts", "code", "message"),
    [("", 2, "names no host"), ("a\n-oOption\n", 2, "hosts:2: not a host"), ("dead", 1, "no host of hosts answers")],
)
def test_a_bad_host_file(tmp_path, hosts, code, message):
    found, log, launches = recorded(tmp_path, hosts, "0", "x")
    assert (found, launches) == (code, [])
    assert message in errors_in(log)[0]


def test_a_killed_rank_is_relaunched_and_a_signal_stops_the_job(tmp_path):
    hosts, corpus, model = tmp_path / "hosts", tmp_path / "my corpus.txt", tmp_path / "my model.h5"
    hosts.write_text("localhost:2\n")
    shutil.copy(ENGLISH, corpus)
    with Job([SCRIPT, hosts, corpus, *ENDLESS, "--checkpoint-every", 0, "-o", model], env=REAL) as job:
        job.await_iterations()
        os.kill(job.pid_of(1), signal.SIGKILL)
        until(lambda: "launch 2 of 5" in job.log)
        job.await_iterations()
        os.killpg(job.process.pid, signal.SIGINT)
        assert job.end() == 75
        assert job.log.count("iteration 1/") == 1
    assert scfg_mpi.load(model).history.status == "stopped"
    total = iterations_in(model) + 2
    code, log = finished([SCRIPT, hosts, corpus, *SMALL, "--iterations", total, "--resume", "-o", model], env=REAL)
    assert code == 0, log
    assert_same(model, alone(total))
