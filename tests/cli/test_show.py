import pytest
from commands import scfg, scfg_json
from places import DATA

import scfg_mpi


def test_every_key_for_a_written_grammar():
    found = scfg_json("show", DATA / "palindromes.pcfg", "--cutoff", 0.25)
    listed = found.pop("listed")
    assert len(listed) == 6 and listed[0] == {"parent": "S", "children": ["A", "C"], "probability": pytest.approx(0.3)}
    assert found == {
        "family": "rules",
        "nonterminals": 5,
        "preterminals": 0,
        "terminals": 2,
        "rules": 8,
        "parameters": 8,
        "consistent": True,
        "total_probability": pytest.approx(1),
        "expected_length": pytest.approx(5),
        "unreachable": [],
        "unproductive": [],
        "suspects": [],
        "start": "S",
        "status": None,
        "iterations": 0,
        "log_likelihood": None,
        "seed": None,
        "search": [],
    }


@pytest.mark.parametrize(
    ("options", "sizes"),
    [({"nonterminals": 3, "preterminals": 2}, ("dense", 3, 2)), ({"model": "hmm", "states": 4}, ("hmm", 4, 0))],
)
def test_a_trained_model_shows_its_status(tmp_path, options, sizes):
    corpus, path = scfg_mpi.read_corpus(DATA / "palindromes.txt", max_length=6), tmp_path / "model.h5"
    result = scfg_mpi.train(corpus, iterations=3, tolerance=0, seed=7, output=path, threads=1, **options)
    found = scfg_json("show", path)
    assert (found["family"], found["nonterminals"], found["preterminals"]) == sizes
    assert (found["status"], found["iterations"], found["seed"]) == ("max_iterations", 3, 7)
    assert found["log_likelihood"] == result.log_likelihood
    lengths = corpus.batch.lengths  # an update of EM gives a model the corpus's mean length
    assert found["expected_length"] == pytest.approx(lengths.mean())
    assert "max_iterations, 3 iterations of at most 3" in scfg("show", path).stdout


def test_what_is_printed_is_a_grammar_with_its_faults_in_comments(tmp_path):
    text = "S -> S Verb [0.6] | 'a' [0.2] | Verbb [0.2]\nVerb -> 'b' [1]\nFar -> 'c' [1]"
    printed = scfg("show", "-", "--cutoff", 0, stdin=text).stdout
    facts = dict(line[2:].split("  ", 1) for line in printed.splitlines() if line.startswith("# "))
    expected = {"consistent": "no", "total probability": "0.5", "unreachable": "Far", "unproductive": "Verbb"}
    assert {name: facts[name].strip() for name in expected} == expected
    assert facts["typing errors?"].strip() == "Verbb for Verb"
    (tmp_path / "shown.pcfg").write_text(printed)
    assert scfg_mpi.show(scfg_mpi.load(tmp_path / "shown.pcfg")).total_probability == pytest.approx(0.5)


def test_another_start_and_encoding(tmp_path):
    (tmp_path / "grammar.txt").write_text("S -> A\nA -> A A (0.75) | я (0.25)", "koi8-r")
    found = scfg_json("show", tmp_path / "grammar.txt", "--start", "A", "--encoding", "koi8-r")
    assert (found["start"], found["unreachable"], found["expected_length"]) == ("A", ["S"], None)
    assert ["я"] in [rule["children"] for rule in found["listed"]]


@pytest.mark.parametrize(
    ("options", "text", "message"),
    [
        (["--cutoff", -1], "S -> a", "--cutoff cannot be -1"),
        (["--start", "T"], "S -> a", "'T'"),
        ([], "S -> a | A\nA -> B\nB -> A", "cycle of probability one"),
    ],
)
def test_bad_input(options, text, message):
    done = scfg("show", "-", *options, stdin=text, code=2)
    assert message in done.stderr and not done.stdout
