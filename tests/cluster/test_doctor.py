import socket
import subprocess
import sys

from commands import scfg, scfg_json

import scfg_mpi
from scfg_mpi.chart import native


def test_alone():
    setup = scfg_json("doctor")
    assert (setup["ranks"], setup["hosts"], setup["kernel"]) == (1, [socket.gethostname()], native.chosen())
    assert setup["version"] == scfg_mpi.__version__
    assert setup["mpi"].startswith(("MPICH", "Open MPI"))
    assert setup["machines"][0]["latency_seconds"] is None


def test_under_a_launcher():
    report = scfg("doctor", ranks=2).stdout
    assert report.count(f"host {socket.gethostname()}") == 1
    assert "2 ranks" in report
    assert "MB/s" in report


def test_asking_leaves_mpi_for_the_caller_to_start():
    script = "import scfg_mpi, sys; scfg_mpi.doctor(); sys.exit('mpi4py.MPI' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
