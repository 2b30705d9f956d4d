"""The API with `comm=`: mpiexec -n 2 python -m mpi4py -m pytest -x --with-mpi tests/cluster/test_api.py"""

import operator
import time

import numpy as np
import pytest
from jobs import ENGLISH, assert_same
from places import DATA

import scfg_mpi
from scfg_mpi.cluster.mpi_ranks import MpiRanks

pytestmark = pytest.mark.mpi(min_size=2)


@pytest.fixture
def comm():
    from mpi4py import MPI

    return MPI.COMM_WORLD


@pytest.fixture
def english():
    return scfg_mpi.load(DATA / "english.pcfg"), scfg_mpi.read_corpus(ENGLISH)


@pytest.mark.parametrize("topology", ["collective", "ring"])
@pytest.mark.parametrize(
    ("corpus", "options"),
    [
        ("english.txt", {"nonterminals": 3}),
        ("english.trees", {"nonterminals": 3, "preterminals": 4}),
        ("english.txt", {"model": "hmm", "states": 3}),
        ("english.txt", {"grammar": "english.pcfg"}),
        ("english.txt", {"grammar": "english.pcfg", "model": "idlp"}),
        ("english.txt", {"nonterminals": 3, "validation": "english.trees", "prior": 0.5, "variational": True}),
        ("palindromes.txt", {"nonterminals": 5, "init": "hmm"}),
        ("palindromes.txt", {"nonterminals": 3, "restarts": 3}),
    ],
)
def test_every_rank_gets_the_one_rank_model(comm, topology, corpus, options):
    corpus = scfg_mpi.read_corpus(DATA / corpus)
    readers = {"grammar": scfg_mpi.load, "validation": scfg_mpi.read_corpus}
    options = {key: readers[key](DATA / value) if key in readers else value for key, value in options.items()}
    options |= {"iterations": 8, "tolerance": 0, "threads": 1}
    result = scfg_mpi.train(None if comm.rank else corpus, **options, topology=topology, comm=comm)
    assert result.ranks == comm.size
    assert_same(result.grammar, scfg_mpi.train(corpus, **options).grammar)


def test_minimize_takes_the_same_steps(comm):
    corpus = scfg_mpi.read_corpus(DATA / "palindromes.txt", max_length=8)
    options = {"nonterminals": 5, "minimize": True, "iterations": 30, "threads": 1}
    spread, single = (scfg_mpi.train(corpus, **options, comm=ranks).grammar for ranks in (comm, None))
    assert [step["event"] for step in spread.history.search] == [step["event"] for step in single.history.search] != []
    assert_same(spread, single)


def test_score_and_counts(comm, english):
    found, wanted = scfg_mpi.score(*english, comm=comm), scfg_mpi.score(*english)
    np.testing.assert_array_equal(found.log_probabilities, wanted.log_probabilities)
    found, wanted = scfg_mpi.expected_counts(*english, comm=comm), scfg_mpi.expected_counts(*english)
    np.testing.assert_array_equal(found.counts, wanted.counts)


@pytest.mark.parametrize("decoder", ["viterbi", "mbr"])
def test_parse(comm, english, decoder):
    found, wanted = (list(map(str, scfg_mpi.parse(*english, decoder=decoder, comm=ranks))) for ranks in (comm, None))
    assert found == wanted


def test_a_refusal_is_raised_on_every_rank_and_leaves_the_communicator_usable(comm, english):
    with pytest.raises(scfg_mpi.InputError, match="--nonterminals"):
        scfg_mpi.train(english[1], nonterminals=-1, comm=comm)
    assert scfg_mpi.doctor(comm=comm).ranks == comm.size


def test_only_the_root_writes(comm, english, tmp_path):
    scfg_mpi.train(english[1], nonterminals=2, iterations=1, output=tmp_path / f"{comm.rank}.h5", comm=comm)
    assert (tmp_path / f"{comm.rank}.h5").exists() == (comm.rank == 0)


def test_each_part_of_a_split_communicator_trains_on_its_own(comm, english):
    result = scfg_mpi.train(english[1], nonterminals=2, iterations=1, seed=comm.rank, comm=comm.Split(comm.rank))
    assert (result.ranks, result.seed) == (1, comm.rank)


@pytest.mark.parametrize("topology", ["collective", "ring"])
@pytest.mark.parametrize("size", [0, 1, 32_768, 100_001])
def test_messages_and_sums_of_any_size(comm, topology, size):
    ranks, values = MpiRanks(comm), np.arange(size)
    ranks.configure(topology, 300)
    message = {"text": "é" * size}, {"values": values, "names": np.array([b"a", b"bc"])}
    header, arrays = ranks.broadcast(None if comm.rank else message)
    total = values[:, None] * (comm.rank + 1)
    ranks.reduce(total, operator.iadd)
    ranks.close()
    assert header == message[0]
    np.testing.assert_equal(arrays, message[1])
    assert comm.rank or np.array_equal(total[:, 0], values * comm.size * (comm.size + 1) / 2)


def test_ranks_sleep_until_a_late_root_comes(comm, monkeypatch):
    sleep, pauses = time.sleep, []
    comm.Barrier()
    sleep(0 if comm.rank else 1)
    monkeypatch.setattr(time, "sleep", lambda seconds: (pauses.append(seconds), sleep(seconds)))
    ranks, slept = MpiRanks(comm), len(pauses)
    ranks.close()
    assert comm.rank == 0 or slept


def test_a_waiting_rank_sleeps_between_polls(comm, monkeypatch):
    ranks, sleep, pauses = MpiRanks(comm), time.sleep, []
    sleep(comm.rank and 1)
    monkeypatch.setattr(time, "sleep", lambda seconds: (pauses.append(seconds), sleep(seconds)))
    ranks.reduce(np.ones((1, 1), int), operator.iadd)
    slept = len(pauses)
    ranks.close()
    assert comm.rank or 0 < slept < 5000
