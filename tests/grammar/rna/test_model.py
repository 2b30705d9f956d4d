"""Pair grammars as users write them, list them and save them."""

import numpy as np
import pytest
from reading import refused
from rna import GRAMMARS, random_model, written

import scfg_mpi
from scfg_mpi import Corpus, RnaGrammar, RuleGrammar, Terminal
from scfg_mpi.grammar.families import pack, unpack


@pytest.mark.parametrize("name", GRAMMARS)
def test_a_written_grammar_is_listed_as_it_was_written(name):
    given, listed = written(name), random_model(name).as_rules()
    assert listed.symbols[0] == "S"
    assert {rule[:2]: rule[2] for rule in listed.rules()} == pytest.approx(
        {rule[:2]: rule[2] for rule in given.rules()}
    )


@pytest.mark.parametrize("name", ["G5", "odd"])
def test_em_on_raw_sequences_is_that_of_the_written_rules(name):
    corpus = Corpus.from_sentences(["GGCAUGCC", "AUGC", "GGACC"], tokens="chars")
    pairs, plain = (
        {
            rule[:2]: rule[2]
            for rule in scfg_mpi.train(corpus, grammar=written(name), iterations=2, **model).grammar.rules(1e-9)
        }
        for model in ({"model": "rna"}, {})
    )
    assert pairs == pytest.approx(plain)


def test_listed_rules_read_back_with_the_same_pairs(tmp_path):
    model = random_model()
    scfg_mpi.save(model, tmp_path / "listed.pcfg")
    first, second = (
        next(scfg_mpi.fold(["GGGAAAGCAUCC"], grammar=each, cutoff=0))
        for each in (model, scfg_mpi.load(tmp_path / "listed.pcfg"))
    )
    assert first.likely_pairs.tolist() == second.likely_pairs.tolist()
    np.testing.assert_allclose(first.probabilities, second.probabilities)


def test_a_saved_model_scores_every_spelling_as_its_rules_do(tmp_path):
    scfg_mpi.save(random_model("G6", cycles=1), tmp_path / "m.h5")
    model = scfg_mpi.load(tmp_path / "m.h5")
    wanted = scfg_mpi.score(RuleGrammar.from_model(model), Corpus.from_sentences(["GGAUCC"])).log_likelihood
    assert scfg_mpi.score(model, Corpus.from_sentences(["ggATcc"])).log_likelihood == pytest.approx(wanted)
    assert str(next(scfg_mpi.parse(model, Corpus.from_sentences(["ggATcc"])))).startswith("(S ")


@pytest.mark.parametrize(
    ("side", "message"),
    [
        ("aS", "no rule of the grammar emits a base pair"),
        ("aSuSg", "which bases pair"),
        ("aaSu", "which bases pair"),
        ("aSz", "'z'"),
    ],
)
def test_grammars_that_are_no_pair_grammars_are_refused(side, message):
    rules = [("S", [c if c == "S" else Terminal(c) for c in side], 1), ("S", [Terminal("a")], 1)]
    with refused(message):
        RnaGrammar.starting_from(RuleGrammar.from_rules(rules))


@pytest.mark.parametrize(("row", "column", "value"), [(0, 0, 3), (0, 2, 1), (5, 1, 1), (0, 2, -1)])
def test_damaged_emissions_are_refused(row, column, value):
    description, arrays = pack(random_model())
    assert arrays["rules"][5, 2] >= 0
    arrays["emissions"] = arrays["emissions"].copy()
    arrays["emissions"][row, column] = value
    with refused("do not fit"):
        unpack(description, arrays)


def test_entropy_has_its_closed_form():
    """On average there are two choices of one bit each, and three bases."""
    model = RnaGrammar.starting_from(RuleGrammar.from_rules([("S", "gSc", 1), ("S", "a", 1)]))
    found = scfg_mpi.entropy(model, samples=20)
    assert (found.expected_length, found.derivational) == pytest.approx((3, 2 / 3))
