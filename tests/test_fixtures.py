"""Files that earlier versions stored must open whole, and their runs must go on."""

import json
import shutil

import h5py
import numpy as np
import pytest
from places import ROOT

import scfg_mpi

FILES = sorted((ROOT / "tests/fixtures").glob("format-1/*.h5"))
READING = {"preterminals": {"tokens": "tags"}, "hmm": {"lowercase": True, "min_count": 5}}


def each(*left_out):
    return pytest.mark.parametrize("path", [path for path in FILES if path.stem not in left_out], ids=lambda p: p.stem)


def stored(path):
    """The model and its history, as plain h5py finds them."""
    with h5py.File(path) as file:
        found = {f"{group}/{name}": data[()] for group in ("model", "history") for name, data in file[group].items()}
    for group in ("model", "history"):
        found |= json.loads(found.pop(f"{group}/description", "{}"))
    del found["written_by"]
    return found


def test_every_family_has_a_file():
    assert {stored(path)["family"] for path in FILES} == {"dense", "rules", "idlp", "hmm"}


@each()
def test_nothing_is_lost_in_loading(path, tmp_path):
    scfg_mpi.save(scfg_mpi.load(path), tmp_path / "again.h5")
    again = stored(tmp_path / "again.h5")
    for name, value in stored(path).items():
        np.testing.assert_equal(again[name], value, name)


@each("treebank", "search")
def test_a_model_still_gives_the_likelihood_that_it_was_stored_with(path):
    score = scfg_mpi.score(scfg_mpi.load(path), scfg_mpi.read_corpus(path.with_name("corpus.trees")), brackets=True)
    assert score.log_likelihood == pytest.approx(stored(path)["final_log_likelihood"], rel=1e-12)


def test_a_treebank_grammar_still_parses_in_its_own_labels():
    grammar = scfg_mpi.load(ROOT / "tests/fixtures/format-1/treebank.h5")
    (tree,) = scfg_mpi.parse(grammar, scfg_mpi.Corpus.from_sentences(["the fox sees a heron"]))
    assert "(S (NP (Det the) (N fox)) (VP (V sees) (NP (Det a) (N heron))))" in str(tree)


@each("treebank")
def test_a_checkpoint_still_resumes(path, tmp_path):
    corpus = scfg_mpi.read_corpus(path.with_name("corpus.trees"), **READING.get(path.stem, {}))
    given = {"rules": {"grammar": scfg_mpi.load(ROOT / "data/english.pcfg")}, "preterminals": {"validation": corpus}}
    output, before = shutil.copy(path, tmp_path), stored(path)["history/log_likelihood"]
    result = scfg_mpi.train(corpus, output=output, resume=True, iterations=6, tolerance=0, **given.get(path.stem, {}))
    assert (result.status, result.iterations) == ("max_iterations", 6)
    assert result.log_likelihood > before[-1] - 1e-9
    if path.stem != "search":
        assert result.grammar.history.log_likelihood[:3] == tuple(before)


def test_an_ensemble_stopped_in_mid_pass_still_resumes_to_the_stored_one(tmp_path):
    folder, corpus = ROOT / "tests/fixtures/format-2", scfg_mpi.read_corpus(FILES[0].with_name("corpus.trees"))
    finished = scfg_mpi.load(folder / "ensemble.h5")
    score = scfg_mpi.score(finished, corpus, brackets=True)
    assert score.log_likelihood == pytest.approx(finished.history.final_log_likelihood, rel=1e-12)
    result = scfg_mpi.train(corpus, output=shutil.copy(folder / "stepwise.h5", tmp_path), resume=True)
    np.testing.assert_allclose(result.grammar.parameters, finished.parameters, rtol=1e-9)
