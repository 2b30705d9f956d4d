"""Any number of ranks, on either topology, gives the result of one."""

import shutil

import pytest
from commands import scfg, scfg_json
from jobs import ENGLISH, FULL, SMALL, alone, assert_same
from places import DATA

import scfg_mpi

MANY = pytest.mark.skipif(not FULL, reason="slow; set SCFG_TEST_FULL=1")


@pytest.mark.parametrize(
    ("ranks", "topology"),
    [
        (3, "collective"),
        (5, "collective"),
        (2, "ring"),
        (5, "ring"),
        pytest.param(64, "collective", marks=MANY),
        pytest.param(64, "ring", marks=MANY),
    ],
)
def test_ranks_agree_with_one(tmp_path, ranks, topology):
    model = tmp_path / "m.h5"
    summary = scfg_json("train", ENGLISH, *SMALL, "--iterations", 10, "--topology", topology, "-o", model, ranks=ranks)
    assert (summary["ranks"], summary["sentences"]) == (ranks, 500)
    assert len(scfg_mpi.load(model).history.rank_seconds) == ranks
    assert_same(model, alone(10))


def test_more_ranks_than_sentences_and_a_model_of_several_chunks(tmp_path):
    corpus, model = tmp_path / "two.txt", tmp_path / "m.h5"
    corpus.write_text("a b a\nb b\n")
    options = ("--nonterminals", 44, "--iterations", 3, "--topology", "ring")
    scfg("train", corpus, *SMALL, *options, "-o", model, ranks=4)
    assert_same(model, alone(3, corpus, nonterminals=44))


def test_resuming_is_exact_on_as_many_ranks_and_close_on_others(tmp_path):
    whole, same, other = (tmp_path / f"{name}.h5" for name in ("whole", "same", "other"))
    log = scfg("train", ENGLISH, *SMALL, "--iterations", 9, "-o", whole, ranks=2).stderr
    assert log.count("iteration 1/9") == 1
    assert_same(whole, alone(9))
    scfg("train", ENGLISH, *SMALL, "--iterations", 4, "-o", same, ranks=2)
    shutil.copy(same, other)
    scfg("train", ENGLISH, "--iterations", 9, "--resume", "-o", same, ranks=2)
    assert_same(same, whole, tolerance=0)
    scfg("train", ENGLISH, "--iterations", 9, "--resume", "--topology", "ring", "-o", other, ranks=3)
    assert_same(other, whole)


def test_score_gives_each_sentence_its_own_probability():
    lines = scfg("score", DATA / "english.pcfg", ENGLISH, "--per-sentence", ranks=3).stdout.splitlines()
    wanted = scfg_mpi.score(scfg_mpi.load(DATA / "english.pcfg"), scfg_mpi.read_corpus(ENGLISH)).log_probabilities
    assert [float(line.split("\t")[2]) for line in lines[1:]] == pytest.approx(wanted, rel=1e-12)


def test_parse_keeps_the_order_of_standard_input():
    trees = scfg("parse", DATA / "english.pcfg", "-", stdin=ENGLISH.read_text(), ranks=3).stdout.splitlines()
    wanted = scfg_mpi.parse(scfg_mpi.load(DATA / "english.pcfg"), scfg_mpi.read_corpus(ENGLISH), threads=1)
    assert trees == list(map(str, wanted))
