import json
import re
from dataclasses import replace

import h5py
import numpy as np
import pytest
from commands import scfg
from places import DATA, ROOT

import scfg_mpi

FAMILIES = {
    "dense": {"nonterminals": 2, "preterminals": 3},
    "hmm": {"model": "hmm", "states": 3},
    "rules": {"grammar": DATA / "english.pcfg"},
    "idlp": {"grammar": DATA / "english.pcfg", "model": "idlp"},
}


def train(path, family="dense", **options):
    options = {"iterations": 3, "tolerance": 0} | FAMILIES[family] | options
    if "grammar" in options:
        options["grammar"] = scfg_mpi.load(options["grammar"])
    return scfg_mpi.train(scfg_mpi.read_corpus(DATA / "english.txt"), output=path, threads=1, **options).grammar


@pytest.fixture
def path(tmp_path):
    train(tmp_path / "m.h5")
    return tmp_path / "m.h5"


@pytest.mark.parametrize("family", FAMILIES)
def test_every_family_comes_back_and_is_documented(tmp_path, family):
    model, loaded = train(tmp_path / "m.h5", family), scfg_mpi.load(tmp_path / "m.h5")
    assert (loaded.family, loaded.symbols, loaded.terminals) == (family, model.symbols, model.terminals)
    assert (loaded.history, loaded.tokenization) == (model.history, model.tokenization)
    assert np.array_equal(loaded.parameters, model.parameters)
    documented = set(re.findall("`([^`\n]+)`", (ROOT / "docs" / "model-file.md").read_text()))
    with h5py.File(tmp_path / "m.h5") as file:
        assert {f"{group}/{name}" for group in file for name in file[group]} <= documented


def test_plain_h5py_reads_a_dense_grammar(path):
    with h5py.File(path) as file:
        A, B = file["model/A"][()], file["model/B"][()]
        assert file.attrs["format_version"] == 1
        assert (A.shape, A.dtype, B.shape) == ((2, 5, 5), np.float64, (5, len(file["model/terminals"])))
        assert file["model/symbols"].asstr()[0] == "S"
        assert set(file["model/terminals"].asstr()) == set((DATA / "english.txt").read_text().split())
        assert file["history/log_likelihood"].shape == file["history/seconds"].shape == (3,)
        assert json.loads(file["history/description"][()])["status"] == "max_iterations"
    np.testing.assert_allclose(B.sum(axis=1) + np.pad(A.sum(axis=(1, 2)), (0, 3)), 1)


def test_a_file_that_another_program_wrote_to_the_layout(tmp_path):
    with h5py.File(tmp_path / "m.h5", "w") as file:
        file.attrs["format_version"] = 1
        file.update({"model/A": [[[0.25]]], "model/B": [[0.75]], "model/symbols": ["S"], "model/terminals": ["é"]})
    score = scfg_mpi.score(scfg_mpi.load(tmp_path / "m.h5"), scfg_mpi.Corpus.from_sentences([["é", "é"]]))
    assert score.log_likelihood == pytest.approx(np.log(0.25 * 0.75**2))


def change(path, name, values, checksum=False):
    with h5py.File(path, "r+") as file:
        old = file.pop(name)[()]
        if values is not None:
            file[name] = values(old) if callable(values) else values
        if not checksum:
            del file.attrs["sha256"]


@pytest.mark.parametrize(
    ("name", "values", "message"),
    [
        ("model/A", lambda A: A * np.nan, "not a number"),
        ("model/A", lambda A: -A, "negative"),
        ("model/B", lambda B: 2 * B, "sum to"),
        ("model/A", lambda A: A[:, :2], "do not fit"),
        ("model/A", 1.0, "do not fit"),
        ("model/A", [b"text"], "not laid out as a model"),
        ("model/B", None, "lacks 'B'"),
        ("model/symbols", [b"S"] * 5, "repeat"),
        ("model/symbols", np.array([b"\xff"] * 5), "not laid out as a model"),
        ("model/symbols", np.arange(5), "not laid out as a model"),
        ("model/description", '{"family": "tag"}', "unknown family"),
        ("model/description", "[", "not laid out as a model"),
        ("history/description", '{"options": 1}', "not laid out as a model"),
        ("history/description", '{"search": [1]}', "not laid out as a model"),
        ("history/seconds", np.zeros((2, 2)), "not laid out as a model"),
    ],
)
def test_a_model_that_makes_no_sense_is_refused(path, name, values, message):
    change(path, name, values)
    with pytest.raises(scfg_mpi.InputError, match=rf"m\.h5: .*{message}"):
        scfg_mpi.load(path)


def test_a_rule_that_points_outside_the_grammar_is_refused(tmp_path):
    train(path := tmp_path / "m.h5", "rules")
    change(path, "model/children", lambda children: children + 1000)
    with pytest.raises(scfg_mpi.InputError, match=r"m\.h5"):
        scfg_mpi.load(path)


def test_a_change_that_keeps_the_sums_is_caught_by_the_checksum(path):
    change(path, "model/B", lambda B: B[:, ::-1], checksum=True)
    with pytest.raises(scfg_mpi.InputError, match="checksum"):
        scfg_mpi.load(path)


@pytest.mark.parametrize("journal", [None, "{}", '{"fits": {"final": {}}}'])
def test_a_damaged_state_is_not_resumed(path, journal):
    change(path, "state/journal", journal)
    before = path.read_bytes()
    with pytest.raises(scfg_mpi.InputError, match=r"m\.h5"):
        train(path, resume=True, iterations=5)
    assert path.read_bytes() == before


def test_the_command_refuses_a_truncated_checkpoint_and_leaves_it(path):
    path.write_bytes(half := path.read_bytes()[:3000])
    assert "cut short" in scfg("train", DATA / "english.txt", "--resume", "-o", path, code=2).stderr
    assert path.read_bytes() == half


def test_one_long_name_does_not_pad_all_the_others(tmp_path):
    words = [f"w{number}" for number in range(5000)]
    for name, last in (("short", "x"), ("long", "x" * 1000)):
        grammar = scfg_mpi.RuleGrammar.from_rules([("S", [word], 1) for word in [*words, last]])
        scfg_mpi.save(grammar, tmp_path / f"{name}.h5")
        assert scfg_mpi.load(tmp_path / f"{name}.h5").terminals == (*words, last)
    assert (tmp_path / "long.h5").stat().st_size < 1.5 * (tmp_path / "short.h5").stat().st_size


@pytest.mark.parametrize(("options", "version"), [({}, 1), ({"batch_size": 50}, 2), ({"ensemble": 2}, 2)])
def test_a_file_is_marked_with_the_earliest_format_that_holds_it(tmp_path, options, version):
    corpus = scfg_mpi.read_corpus(DATA / "palindromes.txt", max_length=6)
    scfg_mpi.train(corpus, nonterminals=2, iterations=1, output=tmp_path / "m.h5", **options)
    with h5py.File(tmp_path / "m.h5") as file:
        assert file.attrs["format_version"] == version


def test_the_time_that_ranks_waited_comes_back(path, tmp_path):
    model = scfg_mpi.load(path)
    waited = replace(model, history=replace(model.history, waiting_seconds={"node7": 1.5}))
    scfg_mpi.save(waited, tmp_path / "waited.h5")
    assert scfg_mpi.load(tmp_path / "waited.h5").history.waiting_seconds == {"node7": 1.5}


def test_changed_data_are_refused_with_the_way_to_accept_them(path):
    with h5py.File(path, "r+") as file:
        file["model/B"][-1] = file["model/B"][-1][::-1]
    with pytest.raises(scfg_mpi.InputError, match=r"m\.h5: the data do not match .* delete its attribute sha256"):
        scfg_mpi.load(path)
    with h5py.File(path, "r+") as file:
        del file.attrs["sha256"]
    assert scfg_mpi.load(path).family == "dense"
