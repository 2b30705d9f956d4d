"""Any number of ranks and threads, on either topology, gives the bits of one.

Run as a program under a launcher, this file does many jobs on parts of its ranks, and prints a digest of each model.
"""

import hashlib
import json
import sys
import time
from functools import partial
from pathlib import Path

import pytest
from commands import MPIEXEC, scfg, scfg_json
from jobs import ENGLISH, FULL, SMALL, alone, assert_same, finished, several_pieces
from places import DATA

import scfg_mpi
from scfg_mpi.chart import kernel
from scfg_mpi.cluster import signals
from scfg_mpi.engine.engine import Engine
from scfg_mpi.engine.pieces import Pieces
from scfg_mpi.engine.tasks import LikelihoodSums
from scfg_mpi.grammar import hmm
from scfg_mpi.training.search import minimize

GRAMMAR = scfg_mpi.load(DATA / "english.pcfg")
JOBS = {
    "dense": {"nonterminals": 4},
    "single precision": {"nonterminals": 3, "preterminals": 3, "precision": "single"},
    "hmm": {"model": "hmm", "states": 3},
    "rules": {"grammar": GRAMMAR, "prior": 0.1, "variational": True},
    "idlp": {"grammar": GRAMMAR, "model": "idlp"},
    "restarts": {"nonterminals": 3, "restarts": 2, "init": "hmm", "iterations": 2},
    "minimize": {"nonterminals": 2, "minimize": True, "iterations": 2},
    "stepwise": {"nonterminals": 3, "batch_size": 120, "iterations": 2},
    "ensemble": {"nonterminals": 2, "ensemble": 2, "iterations": 2},
}
SET_UPS = [(1, 1, "collective"), (2, 3, "collective"), (3, 1, "ring"), (7, 1, "collective")]  # ranks, threads, topology


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ranks")
    code, log = finished([*MPIEXEC, "-n", 7, sys.executable, __file__, folder], env={"PYTHONPATH": ":".join(sys.path)})
    assert code == 0, log
    return json.loads((folder / "found.json").read_text())


@pytest.mark.parametrize("job", JOBS)
def test_one_two_three_and_seven_ranks_give_the_same_bits(found, job):
    assert found[job] == found[job][:1] * len(SET_UPS)


def test_a_stepwise_run_that_was_stopped_in_mid_pass_goes_on_with_other_ranks(found):
    assert found["resumed"] == [found["stepwise"][0]]
    assert found["stopped"] == ["stopped", 0]


def test_work_moves_away_from_a_slow_rank_and_the_bits_stay(found):
    pieces, done_by_slow_rank, same = found["slow"]
    assert pieces > 40 and 0 < done_by_slow_rank < pieces / 3 and same


@pytest.mark.parametrize(
    ("ranks", "topology"),
    [(5, "ring"), *((64, topology) for topology in ("collective", "ring") if FULL)],
)
def test_the_command_agrees_with_one_rank(tmp_path, ranks, topology):
    model, corpus = tmp_path / "m.h5", several_pieces(tmp_path / "corpus.txt")
    summary = scfg_json("train", corpus, *SMALL, "--iterations", 4, "--topology", topology, "-o", model, ranks=ranks)
    assert (summary["ranks"], summary["sentences"], len(summary["waiting_seconds"])) == (ranks, 300, 1)
    history = scfg_mpi.load(model).history
    assert (len(history.rank_seconds), history.waiting_seconds) == (ranks, summary["waiting_seconds"])
    assert_same(model, alone(4, corpus))


def test_more_ranks_than_sentences_and_a_model_of_several_chunks(tmp_path):
    corpus, model = tmp_path / "two.txt", tmp_path / "m.h5"
    corpus.write_text("a b a\nb b\n")
    options = ("--nonterminals", 44, "--iterations", 3, "--topology", "ring")
    scfg("train", corpus, *SMALL, *options, "-o", model, ranks=4)
    assert_same(model, alone(3, corpus, nonterminals=44))


def test_resuming_is_exact_on_other_ranks(tmp_path):
    model, corpus = tmp_path / "m.h5", several_pieces(tmp_path / "corpus.txt")
    done = scfg("train", corpus, *SMALL, "--iterations", 4, "-o", model, ranks=2)
    assert done.stderr.count("iteration 1/4") == 1 and "of it for host" in done.stdout
    scfg("train", corpus, "--iterations", 9, "--resume", "--topology", "ring", "-o", model, ranks=3)
    assert_same(model, alone(9, corpus))


def test_a_sentence_that_holds_the_ranks_up_is_named_with_the_remedy(tmp_path):
    corpus = several_pieces(tmp_path / "corpus.txt")
    corpus.write_text(corpus.read_text() + "a b " * 100 + "\n")
    log = scfg("train", corpus, *SMALL, "--iterations", 0, "-o", tmp_path / "m.h5", ranks=2).stderr
    assert "corpus.txt:301: this sentence of 200 tokens" in log and "--max-length 25 would leave out 1 sentence" in log


def test_score_gives_each_sentence_its_own_probability():
    lines = scfg("score", DATA / "english.pcfg", ENGLISH, "--per-sentence", ranks=3).stdout.splitlines()
    wanted = scfg_mpi.score(scfg_mpi.load(DATA / "english.pcfg"), scfg_mpi.read_corpus(ENGLISH)).log_probabilities
    assert [float(line.split("\t")[2]) for line in lines[1:]] == pytest.approx(wanted, rel=1e-12)


def test_parse_keeps_the_order_of_standard_input():
    trees = scfg("parse", DATA / "english.pcfg", "-", stdin=ENGLISH.read_text(), ranks=3).stdout.splitlines()
    wanted = scfg_mpi.parse(scfg_mpi.load(DATA / "english.pcfg"), scfg_mpi.read_corpus(ENGLISH), threads=1)
    assert trees == list(map(str, wanted))


def digest(model):
    return hashlib.sha256(model.parameters.tobytes() + repr(model.history.log_likelihood).encode()).hexdigest()


def on_first(world, ranks, work):
    """Do some work on the first few ranks, while the others sleep."""
    comm = world.Split(int(world.rank >= ranks), world.rank)
    result = work(comm) if world.rank < ranks else None
    barrier = world.Ibarrier()
    while not barrier.Test():
        time.sleep(0.02)
    return result


def stopped_in_mid_pass(comm, corpus, options):
    """Rank 1 gets a signal as it prepares its third step."""
    prepare, calls = LikelihoodSums.__init__, []

    def signalled(*arguments):
        calls.append(prepare(*arguments))
        if comm.rank == 1 and len(calls) == 3:
            signals.received = lambda: "SIGUSR1"

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(signals, "received", signals.received)
        patch.setattr(LikelihoodSums, "__init__", signalled)
        result = scfg_mpi.train(corpus, **options, comm=comm)
    return [result.status, result.iterations]


def with_a_slow_rank(comm, corpus):
    """Rank 1 takes hundreds of times as long for a piece as the root does."""
    model, run, done = alone(0), LikelihoodSums.__call__, []

    def slowly(work, piece):
        time.sleep(0.1 * comm.rank)
        done.append(piece)
        return run(work, piece)

    def count(engine):
        engine.configure()
        return engine.count(model, engine.deal(pieces)).counts.tobytes()

    pieces = Pieces.of(corpus.batch, model)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(LikelihoodSums, "__call__", slowly)
        counts = Engine(comm).lead(count)
    return [len(pieces), comm.allgather(len(done))[1], counts == count(Engine())]


def main(folder):
    from mpi4py import MPI

    kernel.SPANS_A_PIECE = hmm.TOKENS_A_PIECE = 200  # So the small corpus has some fifty pieces.
    minimize.ROUNDS = 1
    world, corpus = MPI.COMM_WORLD, scfg_mpi.read_corpus(ENGLISH)
    found = {job: [] for job in JOBS}

    def all_jobs(comm, **running):
        for job, options in JOBS.items():
            result = scfg_mpi.train(corpus, **{"iterations": 3} | options, **running, comm=comm)
            found[job].append(digest(result.grammar))

    for ranks, threads, topology in SET_UPS:
        on_first(world, ranks, partial(all_jobs, threads=threads, topology=topology))
    stepwise = JOBS["stepwise"] | {"output": f"{folder}/m.h5", "resume": True}
    found["stopped"] = on_first(world, 2, lambda comm: stopped_in_mid_pass(comm, corpus, stepwise))
    found["resumed"] = on_first(world, 3, lambda comm: [digest(scfg_mpi.train(corpus, **stepwise, comm=comm).grammar)])
    found["slow"] = on_first(world, 2, lambda comm: with_a_slow_rank(comm, corpus))
    if world.rank == 0:
        Path(folder, "found.json").write_text(json.dumps(found))


if __name__ == "__main__":
    main(sys.argv[1])
