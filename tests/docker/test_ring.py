"""The Compose ring, on a real engine."""

import json
import os
import subprocess
import uuid

import images
import pytest
from commands import BIN
from images import output, succeeds
from jobs import alone, assert_same, iterations_in, several_pieces, until
from places import ROOT

import scfg_mpi

pytestmark = pytest.mark.docker
ITERATIONS, SYMBOLS = 30, 15
OPTIONS = f"--nonterminals {SYMBOLS} --seed 3 --tolerance 0 --checkpoint-every 0 --timeout 5"


class Ring:
    def __init__(self, folder):
        self.folder, self.project = folder, f"scfgtest{uuid.uuid4().hex[:8]}"
        self.program = ["docker", "compose"] if succeeds("docker", "compose", "version") else ["docker-compose"]
        folder.chmod(0o755)
        self.corpus = several_pieces(folder / "my corpus.txt", SYMBOLS)
        self.variables = {
            "SCFG_BASE": images.BASE,
            "SCFG_IMAGE": images.IMAGE,
            "SCFG_FOLDER": str(folder),
            "SCFG_CORPUS": "my corpus.txt",
            "SCFG_PROGRESS_EVERY": "0",
        }

    def compose(self, *arguments, iterations=ITERATIONS, workers=2):
        command = [*self.program, "-f", ROOT / "docker" / "compose.yaml", "-p", self.project, *arguments]
        options = {"SCFG_OPTIONS": f"{OPTIONS} --iterations {iterations}", "SCFG_WORKERS": str(workers)}
        return output(*command, env=os.environ | self.variables | options)

    def start(self, iterations=ITERATIONS):
        self.compose("up", "--detach", iterations=iterations)
        self.head, *self.workers = self.containers("head") + self.containers("worker")
        until(lambda: "iteration 2/" in self.log() or not self.inspect(self.head)["State"]["Running"], pause=0.1)

    def containers(self, service):
        labels = (
            f"--filter=label=com.docker.compose.{key}" for key in (f"project={self.project}", f"service={service}")
        )
        return output("docker", "ps", "--all", "--quiet", *labels).split()

    def inspect(self, container):
        return json.loads(output("docker", "inspect", container))[0]

    def log(self):
        command = ["docker", "logs", *self.containers("head")]
        return subprocess.run(command, capture_output=True, text=True, timeout=120).stderr

    def exit_code(self):
        return int(output("docker", "wait", *self.containers("head"), timeout=300))

    def model(self):
        """Fetched as the manual says."""
        output(
            "docker",
            "cp",
            f"{self.compose('ps', '--all', '--quiet', 'head')}:/models/model.h5",
            self.folder / "model.h5",
        )
        return self.folder / "model.h5"


@pytest.fixture(scope="module")
def one_rank(tmp_path_factory):
    if reason := images.obstacle():
        pytest.skip(reason)
    images.build()
    corpus = several_pieces(tmp_path_factory.mktemp("ring") / "corpus", SYMBOLS)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SCFG_KERNEL", "baseline")  # the image's
        yield alone(ITERATIONS, corpus, nonterminals=SYMBOLS)


@pytest.fixture
def ring(one_rank, tmp_path):
    yield (ring := Ring(tmp_path))
    print(ring.log())
    ring.compose("down", "--volumes", "--timeout", 1)


def ranks_of(model):
    return len(scfg_mpi.load(model).history.rank_seconds)


def test_hadolint_passes():
    output(BIN / "hadolint", ROOT / "docker" / "Dockerfile")


def test_the_image_holds_no_key_and_has_the_native_kernel(one_rank):
    run = ("docker", "run", "--rm", "--network=none", images.IMAGE)
    assert output(*run, "find", "/etc/ssh", "/home", "-name", "*key*", "-o", "-name", "id_*") == ""
    assert output(*run, "id", "-u") == "1000"
    assert json.loads(output(*run, "scfg", "doctor", "--json"))["kernel"] != "reference"


def test_a_ring_that_comes_back_with_one_container_fewer_gives_the_one_rank_model(ring, one_rank):
    ring.start(iterations=10**6)
    for container in (ring.head, *ring.workers):
        received = output("docker", "exec", container, "cat", "/sys/class/net/eth0/statistics/rx_bytes")
        assert int(received) > 2 * one_rank.parameters.nbytes
        assert not ring.inspect(container)["HostConfig"]["PortBindings"]
    ring.compose("stop")
    assert ring.exit_code() == 75
    done = iterations_in(ring.model())
    assert ranks_of(ring.model()) == 3
    ring.compose("down")

    ring.compose("up", iterations=done + 5, workers=1)
    assert ring.exit_code() == 0
    assert ring.log().startswith(f"iteration {done + 1}/")
    assert ranks_of(ring.model()) == 2
    assert_same(ring.model(), alone(done + 5, ring.corpus, nonterminals=SYMBOLS))


@pytest.mark.parametrize("fault", ["killed", "cut off"])
def test_the_others_finish_when_a_container_is_lost(ring, one_rank, fault):
    ring.start()
    action = ["kill"] if fault == "killed" else ["network", "disconnect", f"{ring.project}_ring"]
    output("docker", *action, ring.workers[0])
    assert ring.exit_code() == 0
    assert "does not answer, so it is left out" in ring.log()
    assert ring.log().count("iteration 1/") == 1
    assert ranks_of(ring.model()) == 2
    assert_same(ring.model(), one_rank)
