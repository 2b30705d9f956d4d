import math

import numpy as np
import pytest
from commands import scfg, scfg_json
from places import DATA

import scfg_mpi
from scfg_mpi import Corpus, IdlpGrammar, RuleGrammar


@pytest.fixture
def counted(tmp_path):
    """A before B five times in six: always under X, and one time in two under Y."""
    text = "(S (X (A a) (B b)) (C c))" * 4 + "(S (Y (A a) (B b)) (C c)) (S (Y (B b) (A a)) (C c))"
    (tmp_path / "bank.mrg").write_text(text)
    return scfg_mpi.estimate(scfg_mpi.read_trees(tmp_path / "bank.mrg"), model="idlp", smoothing=False)


def test_counting_shares_one_precedence_table_among_parents(counted):
    assert counted.precedence()["A", "B"] == pytest.approx(5 / 6)
    assert counted.precedence()["B", "A"] == pytest.approx(1 / 6)
    dominance = {(parent, *sorted(children)): p for parent, children, p in counted.dominance()}
    assert (dominance["S", "C", "X"], dominance["X", "A", "B"]) == pytest.approx((2 / 3, 1))
    found = scfg_mpi.score(counted, Corpus.from_sentences(["a b c", "b a c"]))
    assert np.exp(found.log_probabilities) == pytest.approx([5 / 6, 1 / 6])


def test_a_pair_of_equal_children_has_one_order():
    grammar = IdlpGrammar.from_grammar(RuleGrammar.from_rules([("S", ["S", "S"], 0.25), ("S", ["a"], 0.75)]))
    assert grammar.precedence() == {}
    assert scfg_mpi.score(grammar, Corpus.from_sentences(["a a"])).log_likelihood == pytest.approx(math.log(9 / 64))


@pytest.mark.parametrize("brackets", [True, False])
@pytest.mark.parametrize("start", ["random", "long rules"])
def test_em_never_lowers_the_likelihood_and_keeps_the_product_form(start, brackets):
    corpus = scfg_mpi.read_corpus(DATA / "english.trees", brackets=brackets, max_length=10)
    settings = {"nonterminals": 4} if start == "random" else {"grammar": scfg_mpi.load(DATA / "english.pcfg")}
    model = scfg_mpi.train(corpus, model="idlp", iterations=12, tolerance=0, threads=1, **settings).grammar
    trace = model.history.log_likelihood
    assert np.diff(trace).min() > -1e-8 and trace[-1] > trace[0] + 1
    assert scfg_mpi.show(model).total_probability == pytest.approx(1)
    dominance = {(parent, *sorted(children)): p for parent, children, p in model.dominance()}
    precedence = model.precedence()
    for parent, children, p in model.rules(1e-12):
        if len(children) == 2:
            assert p == pytest.approx(dominance[parent, *sorted(children)] * precedence.get(children, 1))


def test_a_run_resumed_on_three_ranks_ends_as_a_serial_one(tmp_path):
    path, corpus = tmp_path / "model.h5", scfg_mpi.read_corpus(DATA / "english.trees")
    settings = {"model": "idlp", "nonterminals": 4, "tolerance": 0, "threads": 1}
    scfg_mpi.train(corpus, iterations=2, output=path, **settings)
    scfg("train", DATA / "english.trees", "-o", path, "--resume", "--iterations", 5, ranks=3)
    resumed, serial = scfg_mpi.load(path), scfg_mpi.train(corpus, iterations=5, **settings).grammar
    assert isinstance(resumed, IdlpGrammar)
    assert resumed.parameters == pytest.approx(serial.parameters, rel=1e-8)


def test_show_prints_both_tables(counted, tmp_path):
    scfg_mpi.save(counted, tmp_path / "model.h5")
    text = scfg("show", tmp_path / "model.h5").stdout
    assert "X -> {A, B} [1]" in text and "A < B [0.833333]" in text and "A -> 'a' [1]" in text
    found = scfg_json("show", tmp_path / "model.h5")
    assert (len(found["dominance"]), len(found["precedence"]), found["parameters"]) == (5, 4, 5 + 3 + 3)


def test_untied_orders_are_trained_for_each_parent_alone():
    grammar = IdlpGrammar.from_grammar(
        RuleGrammar.from_rules([("S", ["a", "b"], 1), ("S", ["X", "c"], 1), ("X", ["b", "a"], 1)])
    )
    corpus = Corpus.from_sentences(["a b", "b a c"])
    tied, untied = (scfg_mpi.train(corpus, grammar=start, threads=1) for start in (grammar, grammar.untied()))
    assert (tied.log_likelihood, untied.log_likelihood) == pytest.approx((math.log(1 / 16), math.log(1 / 4)))
