import math

import numpy as np
import pytest
from commands import scfg, scfg_json
from enumeration import language, probability
from language_models import KINDS, grammar, random_model
from places import DATA

import scfg_mpi
from scfg_mpi import InputError, entropy


def test_the_palindromes_of_lari_and_young():
    found = scfg_json("entropy", DATA / "palindromes.pcfg", "--samples", 3000, "--seed", 1, "--max-length", 500)
    assert found["derivational"] == pytest.approx(0.9855, abs=5e-5)
    assert (found["expected_length"], found["samples"]) == (pytest.approx(5), 3000)
    assert abs(found["empirical"] - 0.9855) < 3 * found["empirical_error"] < 0.01
    assert 0.64 < found["epsilon_mass"] < 1
    assert 0.9855 < found["epsilon"] < 1.05  # it misses the long sentences, whose tokens are the cheaper
    assert "0.9855  exact" in scfg("entropy", DATA / "palindromes.pcfg", "-n", 10).stdout


def test_the_palindromes_of_pereira_and_schabes():
    model = grammar("S a S a 0.4; S b S b 0.4; S a a 0.1; S b b 0.1")
    assert entropy(model, samples=10).derivational == pytest.approx(0.861, abs=5e-4)


def test_ambiguity_parts_the_entropy_of_trees_from_that_of_sentences():
    found = entropy(grammar("S A 0.25; S B 0.25; S b b 0.5; A a 1; B a 1"))
    assert (found.derivational, found.epsilon, found.epsilon_mass) == pytest.approx((1, 1 / 1.5, 1))
    assert abs(found.empirical - 1 / 1.5) < 3 * found.empirical_error


@pytest.mark.parametrize("kind", KINDS)
def test_every_family_against_its_sentences_probabilities(kind):
    model, rules = random_model(kind, 1, growth=0.4)
    drawn = list(map(tuple, scfg_mpi.sample(model, 200, seed=2, max_length=4)))
    exact, distinct = language(rules, 4), set(drawn)
    found = entropy(model, samples=200, seed=2, max_length=4)
    bits, tokens = (sum(exact[s] * f(s) for s in distinct) for f in (lambda s: -math.log2(exact[s]), len))
    assert (found.epsilon, found.epsilon_mass) == pytest.approx((bits / tokens, sum(map(exact.get, distinct))))
    assert found.empirical == pytest.approx(sum(-math.log2(exact[s]) for s in drawn) / sum(map(len, drawn)))
    # The entropy of trees is the slope at one of the total weight of trees, when each weight is raised to a power.
    unworded = [(parent, tuple(c for c in children if c not in ("a", "b")), p) for parent, children, p in rules]
    low, high = (probability([(a, b, p**power) for a, b, p in unworded], ()) for power in (1 - 1e-5, 1 + 1e-5))
    assert found.derivational * found.expected_length == pytest.approx((low - high) / 2e-5 / math.log(2), rel=1e-5)


def test_the_standard_error_is_the_spread_over_seeds():
    model = scfg_mpi.load(DATA / "palindromes.pcfg")
    runs = [entropy(model, samples=200, seed=seed) for seed in range(40)]
    errors = np.mean([run.empirical_error for run in runs])
    assert np.std([run.empirical for run in runs], ddof=1) == pytest.approx(errors, rel=0.3)


def test_terminals_that_no_text_could_spell():
    model = scfg_mpi.RuleGrammar.from_rules([("S", ["New York"], 0.5), ("S", ["e\u0301"], 0.5)])
    assert entropy(model).empirical == pytest.approx(1)


@pytest.mark.parametrize(
    ("text", "samples", "message"),
    [
        ("S S S 0.6; S a 0.4", 9, "inconsistent.* 0.666667"),
        ("S S S 0.5; S a 0.5", 9, "length is infinite"),
        ("S 1; S a 1e-9", 9, "empty string"),
        ("S a 1", 1, "--samples"),
    ],
)
def test_refusals(text, samples, message):
    with pytest.raises(InputError, match=message):
        entropy(grammar(text), samples=samples)
