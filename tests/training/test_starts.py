import math

import numpy as np
import pytest
from training_cases import ENGLISH, PALINDROMES, events, table, train

import scfg_mpi
from scfg_mpi import Corpus, InputError, InputWarning, RuleGrammar

DEAL = RuleGrammar.from_rules(  # grammar (1) of Dodd (1988)
    [
        *[("S", "DC", 0.4), ("S", "CD", 0.6), ("D", "AB", 1), ("C", "BA", 1)],
        *[("B", "d", 0.3), ("B", "l", 0.7), ("A", "e", 0.6), ("A", "a", 0.4)],
    ]
)
WORDS = Corpus.from_sentences(["deal", "lead", "dean", "a"], tokens="chars")


def test_a_uniform_start_warns_and_its_symbols_stay_alike():
    with pytest.warns(InputWarning, match="saddle that EM cannot leave"):
        grammar = train(PALINDROMES, nonterminals=4, init="uniform").grammar
    np.testing.assert_allclose(grammar.A[1:], np.broadcast_to(grammar.A[1], (3, 4, 4)), atol=1e-12)


def test_beside_preterminals_only_the_start_emits():
    result = train(WORDS, nonterminals=3, preterminals=2, iterations=0)
    assert (result.grammar.A.shape, result.grammar.symbols) == ((3, 5, 5), ("S", "X1", "X2", "P1", "P2"))
    assert (result.grammar.B.all(axis=1).tolist(), result.unparsed) == ([True, False, False, True, True], 0)


def test_default_sizes():
    assert train(WORDS, iterations=0).grammar.A.shape == (15, 15, 15)
    assert train(WORDS, iterations=0, model="hmm").grammar.transition.shape == (15, 15)
    assert train(WORDS, iterations=0, init="hmm", states=2).grammar.A.shape == (5, 5, 5)


def test_a_grammar_is_trained_as_it_stands():
    result = train(Corpus.from_sentences(["deal"], tokens="chars"), grammar=DEAL)
    assert result.grammar.history.log_likelihood[0] == pytest.approx(math.log(0.03024))
    assert result.log_likelihood == pytest.approx(math.log(1 / 16))
    assert set(table(result.grammar)) == set(table(DEAL)) - {("S", "D", "C")}


@pytest.mark.parametrize("sizes", [{}, {"nonterminals": 7}, {"nonterminals": 4, "preterminals": 3}])
def test_a_floor_lets_in_new_rules_words_and_symbols(sizes):
    start = train(WORDS, grammar=DEAL, floor=1e-7, iterations=0, **sizes)
    assert start.unparsed == 0 and len(start.grammar.symbols) == (sum(sizes.values()) or 5)
    assert {rule: table(start.grammar)[rule] for rule in table(DEAL)} == pytest.approx(table(DEAL), abs=1e-4)
    assert table(start.grammar)["B", "n"] == pytest.approx(1e-7, rel=1e-3)


def test_a_floor_needs_room_for_the_grammar():
    with pytest.raises(InputError, match="--grammar has 5 symbols in normal form"):
        train(WORDS, grammar=DEAL, floor=0.01, nonterminals=4)


def test_a_grammar_that_parses_nothing_is_refused():
    with pytest.raises(InputError, match=r"can parse no sentence.*--floor"):
        train(PALINDROMES, grammar=DEAL)


@pytest.mark.parametrize("sizes", [{"nonterminals": 7}, {"nonterminals": 4, "preterminals": 3}, {"nonterminals": 10}])
def test_pretraining_starts_from_the_hmms_likelihood(sizes):
    exact, raised = (train(ENGLISH, init="hmm", states=3, iterations=0, **sizes, floor=floor) for floor in (0, None))
    assert exact.log_likelihood == pytest.approx(events(exact)["hmm"]["log_likelihood"], rel=1e-12)
    assert raised.grammar.A.all() and not exact.grammar.A.all()
    assert train(ENGLISH, iterations=0, **sizes).log_likelihood < raised.log_likelihood < exact.log_likelihood


def test_pretraining_needs_room_for_the_hmm():
    with pytest.raises(InputError, match="3 states needs 7 symbols"):
        train(ENGLISH, init="hmm", states=3, nonterminals=6)


def test_a_trained_model_goes_on_as_a_grammar():
    half = train(PALINDROMES, nonterminals=3, iterations=4).grammar
    whole = train(PALINDROMES, nonterminals=3, iterations=8).grammar
    assert table(train(PALINDROMES, grammar=half, iterations=4).grammar) == table(whole)
    with pytest.raises(InputError, match="--model hmm and a --grammar that is no HMM"):
        scfg_mpi.train(PALINDROMES, grammar=half, model="hmm")
