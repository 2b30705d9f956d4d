import nltk
import pytest
from commands import scfg, scfg_json
from places import DATA

import scfg_mpi

TREES = DATA / "english.trees"


def parsed(path, sentence):
    return str(*scfg_mpi.parse(scfg_mpi.load(path), scfg_mpi.Corpus.from_sentences([sentence]), threads=1))


def test_plain_counting_gives_nltks_grammar(tmp_path):
    plain = ["--parents", 0, "--siblings", -1, "--no-heads", "--no-smoothing"]
    found = scfg_json("estimate", TREES, "-o", tmp_path / "grammar.pcfg", *plain)
    assert (found["trees"], found["family"], found["consistent"]) == (200, "rules", True)
    trees = [nltk.Tree.fromstring(f"(TOP {line})") for line in TREES.read_text().splitlines()]
    judge = nltk.induce_pcfg(nltk.Nonterminal("TOP"), [rule for tree in trees for rule in tree.productions()])
    expected = {(str(rule.lhs()), tuple(map(str, rule.rhs()))): rule.prob() for rule in judge.productions()}
    counted = {rule[:2]: rule.probability for rule in scfg_mpi.load(tmp_path / "grammar.pcfg").rules()}
    assert counted == pytest.approx(expected)


def test_a_text_file_keeps_the_labels_and_is_replaced_only_when_asked(tmp_path):
    (output := tmp_path / "grammar.pcfg").write_text("mine")
    assert "--overwrite" in scfg("estimate", TREES, "-o", output, code=2).stderr
    assert "trees         200\n" in scfg("estimate", TREES, "-o", output, "--overwrite", "--tokens", "tags").stdout
    assert parsed(output, "Name Vi") == "(TOP (S (NP (Name Name)) (VP (Vi Vi))))"


def test_an_idlp_grammar_with_another_lexicon(tmp_path):
    (tmp_path / "other.mrg").write_text("(X (Name Яна) (Vi спит))", "koi8-r")
    options = ["--model", "idlp", "--lexicon", tmp_path / "other.mrg", "--encoding", "koi8-r"]
    assert scfg_json("estimate", TREES, "-o", tmp_path / "model.h5", *options)["family"] == "idlp"
    assert parsed(tmp_path / "model.h5", "Яна спит") == "(TOP (S (NP (Name Яна)) (VP (Vi спит))))"


def test_the_model_remembers_how_its_tokens_were_made(tmp_path):
    text = "(S (N Ada) (V Waits) (. !))\n(S (N ada) (V runs))\n(S (N Ada) (V sees) (N Tom))\n"
    options = ["--lowercase", "--drop-punctuation", "--min-count", 2, "--max-length", 2, "--no-smoothing"]
    assert "left out 1 tree" in scfg("estimate", "-", "-o", tmp_path / "model.h5", *options, stdin=text).stderr
    assert set(scfg_mpi.load(tmp_path / "model.h5").terminals) == {"ada", "<unk>"}
    assert parsed(tmp_path / "model.h5", "ADA sleeps ?") == "(TOP (S (N ADA) (V sleeps)) (PUNCT ?))"


@pytest.mark.parametrize(
    ("source", "name", "message"),
    [(DATA / "english.txt", "model.h5", "english.txt"), (TREES, "model.xyz", "end it in")],
)
def test_bad_input_leaves_no_file(tmp_path, source, name, message):
    assert message in scfg("estimate", source, "-o", tmp_path / name, code=2).stderr
    assert not list(tmp_path.iterdir())
