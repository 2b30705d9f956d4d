"""launch/slurm, on a one-node Slurm that the test starts on loopback: as root, `pytest -m slurm tests/launch`."""

import os
import shutil
import socket
import tempfile
from contextlib import ExitStack
from pathlib import Path

import pytest
from images import output
from jobs import ENDLESS, ENGLISH, EVERY_ITERATION, ON_PATH, SMALL, Job, alone, assert_same, errors_in, finished, until
from places import ROOT

pytestmark = pytest.mark.slurm
SCRIPT = ROOT / "launch" / "slurm"
CONFIGURATION = """
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
SlurmUser=root
AuthInfo=socket={folder}/munge.sock,cred_expire=5
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SlurmdParameters=config_overrides
SchedulerParameters=sched_interval=1,batch_sched_delay=0
NodeName={host} NodeAddr=127.0.0.1 CPUs=4
PartitionName=all Nodes=ALL Default=YES State=UP
"""


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


@pytest.fixture(scope="module")
def slurm():
    """Runs one of Slurm's commands."""
    if os.geteuid() or not all(map(shutil.which, ("munged", "slurmctld", "slurmd"))):
        pytest.skip("needs root, and Debian's slurm-wlm and munge")
    with tempfile.TemporaryDirectory() as name, ExitStack() as daemons:
        folder, env = Path(name), ON_PATH | EVERY_ITERATION | {"SLURM_CONF": f"{name}/slurm.conf"}
        folder.chmod(0o755)
        for part in ("state", "spool"):
            (folder / part).mkdir()
        host, ports = socket.gethostname().partition(".")[0], (free_port(), free_port())
        (folder / "slurm.conf").write_text(CONFIGURATION.format(host=host, ports=ports, folder=folder))
        output("mungekey", "--create", f"--keyfile={folder}/munge.key")
        files = [f"--{kind}-file={folder}/munge.{kind}" for kind in ("key", "pid", "seed")]
        daemons.enter_context(Job(["munged", "--foreground", f"--socket={folder}/munge.sock", *files]))
        until((folder / "munge.sock").exists, 30)
        for daemon in ("slurmctld", "slurmd"):
            daemons.enter_context(Job([daemon, "-D"], env=env))
        until(lambda: "idle" in finished(["sinfo"], env=env)[1], 60, pause=0.5)

        def run(*command, **settings):
            return output(*command, env=os.environ | env, **settings)

        run.env = env
        yield run
        run("scancel", "--user=root")
        until(lambda: not run("squeue", "--noheader"), pause=0.5)


def submit(slurm, folder, *arguments, options=()):
    options = "--parsable", "--ntasks=2", "--time=30", "--output=log", *options
    job = slurm("sbatch", *options, SCRIPT, *arguments, cwd=folder)
    (folder / "log").touch()
    return job, (folder / "log").read_text


def ending(slurm, job):
    until(lambda: not slurm("squeue", "--noheader"), 300, pause=0.5)
    return slurm("scontrol", "show", "job", job).split()


def test_a_warned_job_requeues_itself_and_runs_to_the_end(slurm, tmp_path):
    shutil.copy(ENGLISH, tmp_path / "my corpus.txt")
    options = (*SMALL, "--nonterminals", 40, "--iterations", 80, "--overwrite")
    job, log = submit(slurm, tmp_path, "my corpus.txt", *options, "-o", "my model.h5")
    until(lambda: "iteration 2/" in log())
    slurm("scancel", "--signal=USR1", job)
    assert {"JobState=COMPLETED", "Restarts=1"} <= set(ending(slurm, job)), log()
    assert "ended with code 75" in log()
    assert "to go on: srun -n 2 --mpi=pmi2 scfg train" in log()
    assert "on 2 ranks" in log()
    assert log().count("iteration 1/") == 1
    assert_same(tmp_path / "my model.h5", alone(80, nonterminals=40))


def test_open_mpi_gets_a_launcher_that_it_can_use(slurm, tmp_path):
    if not (library := next(Path("/usr/lib").glob("*/libmpi.so.40"), None)):
        pytest.skip("needs Debian's openmpi-bin")
    variables = f"MPI4PY_LIBMPI={library},SCFG_MPIEXEC=mpirun.openmpi --allow-run-as-root,SCFG_REQUEUES=0"
    arguments = ENGLISH, *ENDLESS, "--time-limit", 1, "-o", "m.h5"
    job, log = submit(slurm, tmp_path, *arguments, options=[f"--export=ALL,{variables}"])
    assert "ExitCode=75:0" in ending(slurm, job), log()
    pmix_loads = finished(["srun", "--mpi=pmix", "true"], env=slurm.env)[0] == 0  # on Debian, only with libpmix-dev
    assert f"to go on: {'srun -n 2 --mpi=pmix' if pmix_loads else 'mpiexec -n 2'} scfg train" in log()


def test_bad_input_is_not_requeued(slurm, tmp_path):
    job, log = submit(slurm, tmp_path, "missing.txt", "-o", "m.h5", options=["--export=ALL,SLURM_MPI_TYPE=pmi2"])
    assert {"ExitCode=2:0", "Restarts=0"} <= set(ending(slurm, job)), log()
    assert len(errors_in(log())) == 1


def test_srun_without_mpi_is_refused(slurm):
    code, log = finished(["srun", "--mpi=none", "--ntasks=2", "scfg", "doctor"], env=slurm.env)
    assert code == 2
    assert ["--mpi=pmi2" in error for error in errors_in(log)] == [True]


def test_the_version_needs_no_mpi(slurm):
    code, log = finished(["srun", "--mpi=none", "--ntasks=2", "scfg", "--version"], env=slurm.env)
    assert (code, log.count("scfg-mpi")) == (0, 2)
