import math
from threading import get_ident

import numpy as np
import pytest
from places import DATA
from training_cases import ENGLISH, PALINDROMES, table, train

import scfg_mpi
from scfg_mpi import Corpus, InputWarning, RuleGrammar
from scfg_mpi.chart import kernel
from scfg_mpi.chart.dense import DenseKernel

TREES = scfg_mpi.read_corpus(DATA / "english.trees", max_length=8)
FAMILIES = {
    "dense": {"nonterminals": 4},
    "preterminals": {"nonterminals": 3, "preterminals": 3},
    "hmm": {"model": "hmm", "states": 4},
    "idlp": {"model": "idlp", "nonterminals": 3},
    "rules": {"grammar": scfg_mpi.load(DATA / "english.pcfg")},
    "floor": {"grammar": scfg_mpi.load(DATA / "english.pcfg"), "floor": 1e-3},
}
COIN = RuleGrammar.from_rules([("S", "a", 1), ("S", "b", 1), ("S", "c", 1)])
TOSSES = Corpus.from_sentences(["a", "b"], weights=[3, 1])


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("corpus", [ENGLISH, TREES], ids=["raw", "bracketed"])
def test_likelihood_never_falls_and_the_last_is_the_models(corpus, family):
    result = train(corpus, **FAMILIES[family], iterations=12, tolerance=0)
    curve = np.array([*result.grammar.history.log_likelihood, result.log_likelihood])
    assert (result.status, result.iterations, result.updates, len(curve)) == ("max_iterations", 12, 12, 13)
    assert np.diff(curve).min() > -1e-9 and curve[-1] > curve[0]
    scored = scfg_mpi.score(result.grammar, corpus, brackets=True)
    assert (result.log_likelihood, result.bits_per_token) == pytest.approx(
        (scored.log_likelihood, scored.bits_per_token), rel=1e-12
    )


@pytest.mark.parametrize("family", FAMILIES)
def test_a_weight_of_k_is_k_copies(family):
    sentences = sorted(set(map(tuple, ENGLISH)))[:20]
    weights = [1 + number % 4 for number in range(20)]
    copies = sentences + [s for s, weight in zip(sentences, weights, strict=True) for _ in range(weight - 1)]
    weighted, copied, plain = (
        train(corpus, **FAMILIES[family], iterations=4, tolerance=0)
        for corpus in (
            Corpus.from_sentences(sentences, weights=weights),
            *map(Corpus.from_sentences, (copies, sentences)),
        )
    )
    np.testing.assert_allclose(weighted.grammar.parameters, copied.grammar.parameters, rtol=0, atol=1e-12)
    assert (weighted.sentences, weighted.tokens) == (len(copies), sum(map(len, copies)))
    assert weighted.log_likelihood == pytest.approx(copied.log_likelihood) != plain.log_likelihood


def test_counts_add_up_to_the_tokens_and_the_splits():
    counts = scfg_mpi.expected_counts(train(ENGLISH, nonterminals=3, preterminals=2, iterations=0).grammar, ENGLISH)
    tokens = sum(map(len, ENGLISH))
    assert (counts.B.sum(), counts.A.sum()) == pytest.approx((tokens, tokens - len(ENGLISH)))


def test_the_seed_fixes_the_result_and_the_threads_do_not_matter(monkeypatch):
    run, workers = DenseKernel.run, []
    monkeypatch.setattr(DenseKernel, "run", lambda *arguments: workers.append(get_ident()) or run(*arguments))
    monkeypatch.setattr(kernel, "SPANS_A_PIECE", 200)
    first, other = (scfg_mpi.train(ENGLISH, nonterminals=3, iterations=3, seed=seed, threads=1) for seed in (7, 8))
    assert set(workers) == {get_ident()}
    again = scfg_mpi.train(ENGLISH, nonterminals=3, iterations=3, seed=7, threads=2)
    assert set(workers) > {get_ident()}
    assert first.grammar.parameters.tobytes() == again.grammar.parameters.tobytes()
    assert first.log_likelihood != other.log_likelihood
    assert first.seed == first.grammar.history.options["seed"] == 7


def test_single_precision_is_close_but_not_the_same():
    single, double = (train(TREES, nonterminals=4, iterations=5, precision=p) for p in ("single", "double"))
    assert single.log_likelihood == pytest.approx(double.log_likelihood, rel=1e-5)
    assert np.abs(single.grammar.parameters - double.grammar.parameters).max() > 1e-10


@pytest.mark.parametrize("search", [{}, {"minimize": True}])
def test_no_iterations_give_the_initial_model(search):
    initial, trained = (train(PALINDROMES, nonterminals=3, iterations=k, **s) for k, s in ((0, search), (1, {})))
    assert (initial.status, initial.iterations, initial.updates) == ("max_iterations", 0, 0)
    assert initial.log_likelihood == trained.grammar.history.log_likelihood[0]


def test_a_prior_is_added_to_every_count():
    found = table(train(TOSSES, grammar=COIN, prior=0.5).grammar)
    assert found == pytest.approx({("S", "a"): 3.5 / 5.5, ("S", "b"): 1.5 / 5.5, ("S", "c"): 0.5 / 5.5})


def test_a_prior_lets_no_nonterminal_emit_beside_preterminals():
    assert not train(ENGLISH, nonterminals=3, preterminals=2, prior=1, iterations=2).grammar.B[1:3].any()


def test_variational_weights_are_exponentials_of_digammas():
    # Counts and prior come to 4, 2 and 1 of 7; digamma(n) is the sum of 1/k for k below n, less a constant.
    weights = np.exp(np.array([1 + 1 / 2 + 1 / 3, 1, 0]) - sum(1 / k for k in range(1, 7)))
    result = train(TOSSES, grammar=COIN, prior=1, variational=True)
    np.testing.assert_allclose(result.grammar.parameters, weights / weights.sum())
    assert result.grammar.history.log_likelihood[1] == pytest.approx(np.log(weights[:2]) @ [3, 1])
    assert result.log_likelihood == pytest.approx(np.log(weights[:2] / weights.sum()) @ [3, 1])


@pytest.mark.parametrize("family", [{"nonterminals": 15}, {"model": "hmm", "states": 30}])
def test_variational_weights_survive_tiny_counts(family):
    result = train(Corpus.from_sentences(["a b", "b"], weights=[1e-3, 1e-3]), **family, variational=True, iterations=5)
    assert result.unparsed == 0 and math.isfinite(result.log_likelihood)


def test_a_sentence_with_no_probability_is_named_and_left_out():
    with pytest.warns(InputWarning, match="(?s)1 unparsed sentence of 3.*'a z'.*lacks 1 token: 'z'"):
        result = train(Corpus.from_sentences(["a", "a z", "b"]), grammar=COIN)
    assert (result.sentences, result.tokens, result.unparsed, result.bits_per_token) == (2, 2, 1, pytest.approx(1))


def test_progress_is_the_history():
    seen = []
    result = train(PALINDROMES, nonterminals=2, iterations=3, progress=seen.append)
    history = result.grammar.history
    assert [update[:4] for update in seen] == [("", k + 1, 3, history.log_likelihood[k]) for k in range(3)]
    assert seen[0].bits_per_token == pytest.approx(-history.log_likelihood[0] / result.tokens / math.log(2))


def test_an_ensembles_members_are_the_models_of_the_next_seeds(tmp_path):
    options = {"nonterminals": 3, "iterations": 4, "restarts": 2, "tolerance": 0}
    result = train(ENGLISH, ensemble=3, seed=5, output=tmp_path / "m.h5", **options)
    alone = [train(ENGLISH, seed=seed, **options).grammar for seed in (5, 6, 7)]
    members = scfg_mpi.load(tmp_path / "m.h5").members
    assert [member.parameters.tobytes() for member in members] == [model.parameters.tobytes() for model in alone]
    mixture = np.mean([np.exp(scfg_mpi.score(model, ENGLISH).log_probabilities) for model in alone], axis=0)
    assert (result.log_likelihood, result.updates) == (pytest.approx(np.log(mixture).sum()), 24)


def test_an_ensemble_from_a_grammar_has_that_start_only_once():
    first, second = train(TOSSES, grammar=COIN, ensemble=2, iterations=0).grammar.members
    assert first.parameters.tolist() == [1 / 3] * 3 != second.parameters.tolist()
