import numpy as np
import pytest
from training_cases import ENGLISH, PALINDROMES, table, train

import scfg_mpi
from scfg_mpi import Corpus, InputError, InputWarning, RuleGrammar

FEW, OTHERS = (Corpus.from_sentences(list(ENGLISH)[part]) for part in (slice(40), slice(40, None)))


def test_a_run_says_why_it_ended():
    done = train(PALINDROMES, nonterminals=3)
    assert done.status == "converged" and done.iterations < 1000
    assert train(PALINDROMES, nonterminals=3, iterations=5).status == "max_iterations"
    assert train(PALINDROMES, nonterminals=3, tolerance=1e-2).iterations < done.iterations
    assert train(PALINDROMES, nonterminals=3, iterations=done.iterations + 9, tolerance=0).status == "max_iterations"


@pytest.mark.parametrize("trace", [1e-12, 1e-18])
def test_a_level_plateau_is_crossed(tmp_path, trace):
    """The better of two explanations starts from almost nothing, and grows by a factor of 4/3 an iteration."""
    rules = [("S", "F", 1), ("S", "G", trace), ("F", "a", 0.75), ("F", "b", 0.25), ("G", "a", 1)]
    (path := tmp_path / "constraints").write_text("fix F -> a 0.75")
    result = train(Corpus.from_sentences(["a"]), grammar=RuleGrammar.from_rules(rules), constraints=path)
    assert np.ptp(result.grammar.history.log_likelihood[:12]) < 1e-9
    assert (result.status, result.log_likelihood) == ("converged", pytest.approx(0, abs=1e-5))


@pytest.mark.parametrize("seed", range(4))
def test_little_is_left_to_gain_after_convergence(seed):
    result = train(PALINDROMES, nonterminals=5, seed=seed)
    further = train(PALINDROMES, grammar=result.grammar, iterations=500, tolerance=0)
    assert result.status == "converged" and result.bits_per_token - further.bits_per_token < 0.01


def test_validation_stops_early_and_keeps_the_best_model():
    result = train(FEW, nonterminals=10, validation=OTHERS, prior=1e-4)
    curve = result.grammar.history.validation
    assert result.status == "converged" and len(curve) == result.iterations
    assert result.iterations < train(FEW, nonterminals=10, prior=1e-4).iterations
    assert (result.held_out_bits_per_token, result.best_iteration) == (min(curve), np.argmin(curve))
    assert min(curve) == pytest.approx(scfg_mpi.score(result.grammar, OTHERS).bits_per_token)
    same = train(FEW, nonterminals=10, prior=1e-4, iterations=result.best_iteration)
    assert (table(result.grammar), result.log_likelihood) == (table(same.grammar), same.log_likelihood)


def test_without_a_tolerance_validation_only_chooses():
    result = train(FEW, nonterminals=10, validation=OTHERS, tolerance=0, iterations=80)
    assert (result.status, result.iterations) == ("max_iterations", 80) and result.best_iteration < 60


def test_held_out_sentences_that_training_makes_impossible_are_reported():
    coin, tails = RuleGrammar.from_rules([("S", "a", 1), ("S", "b", 1)]), Corpus.from_sentences(["b"])
    with pytest.warns(InputWarning, match=r"made 1 held-out sentence impossible.*--prior"):
        result = train(Corpus.from_sentences(["a"]), grammar=coin, validation=tails)
    assert (result.best_iteration, result.held_out_bits_per_token) == (0, pytest.approx(1))


def test_a_validation_corpus_with_nothing_to_score_is_refused():
    with pytest.raises(InputError, match="no sentence of --validation has a probability, such as 'z z'"):
        train(PALINDROMES, nonterminals=2, validation=Corpus.from_sentences(["z z"]))
