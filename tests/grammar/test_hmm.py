import itertools
import math

import enumeration
import numpy as np
import pytest
from training_cases import train

import scfg_mpi
from scfg_mpi import Corpus, Hmm, InputError

STRINGS = enumeration.strings("ab", 4)


def random_hmm(seed, K):
    rng = np.random.default_rng(seed)
    moves = rng.dirichlet(np.ones(K + 1), K)
    return Hmm(
        start=rng.dirichlet(np.ones(K)),
        transition=moves[:, :K],
        end=moves[:, K],
        emission=rng.dirichlet(np.ones(2), K),
        symbols=("S", "Q", "R")[:K],
        terminals=("a", "b"),
    )


def paths(hmm, sentence):
    """Each path's probability, and how often it uses each parameter."""
    words = [hmm.terminals.index(word) for word in sentence]
    for path in itertools.product(range(len(hmm.symbols)), repeat=len(words)):
        uses = start, transition, end, emission = [
            np.zeros_like(array) for array in (hmm.start, hmm.transition, hmm.end, hmm.emission)
        ]
        start[path[0]] = end[path[-1]] = 1
        for move in itertools.pairwise(path):
            transition[move] += 1
        np.add.at(emission, (path, words), 1)
        uses = np.concatenate([array.ravel() for array in uses])
        yield np.prod(hmm.parameters**uses), uses


def enumerated(hmm, sentence):
    probabilities, uses = map(np.array, zip(*paths(hmm, sentence), strict=True))
    return probabilities.sum(), probabilities @ uses / probabilities.sum()


@pytest.mark.parametrize("K", [1, 2, 3])
def test_baum_welch_agrees_with_an_enumeration_of_paths(engine, K):
    hmm, weights = random_hmm(K, K), np.arange(1.0, 1 + len(STRINGS))
    probabilities, uses = map(np.array, zip(*(enumerated(hmm, sentence) for sentence in STRINGS), strict=True))
    corpus = Corpus.from_sentences(STRINGS, weights=weights)
    found = scfg_mpi.expected_counts(hmm, corpus)
    assert found.log_likelihood == pytest.approx(weights @ np.log(probabilities), rel=1e-12)
    np.testing.assert_allclose(found.counts, weights @ uses, rtol=1e-12)

    start, transition, end, emission = hmm.unflatten(weights @ uses)
    visits, updated = emission.sum(axis=1), train(corpus, grammar=hmm, iterations=1).grammar
    np.testing.assert_allclose(updated.start, start / weights.sum(), rtol=1e-12)
    np.testing.assert_allclose(updated.transition, transition / visits[:, None], rtol=1e-12)
    np.testing.assert_allclose(updated.end, end / visits, rtol=1e-12)
    np.testing.assert_allclose(updated.emission, emission / visits[:, None], rtol=1e-12)


@pytest.mark.parametrize("K", [1, 3])
@pytest.mark.parametrize("convert", [Hmm.as_rules, lambda hmm: scfg_mpi.convert(hmm, cnf=True)])
def test_a_converted_hmm_gives_every_string_its_probability(convert, K):
    hmm = random_hmm(10 + K, K)
    found = np.exp(scfg_mpi.score(convert(hmm), Corpus.from_sentences(STRINGS)).log_probabilities)
    np.testing.assert_allclose(found, [enumerated(hmm, sentence)[0] for sentence in STRINGS], rtol=1e-12)
    assert scfg_mpi.show(convert(hmm)).total_probability == pytest.approx(1, abs=1e-9)


def chain(emission, stay):
    """Two states that never meet."""
    arrays = {"start": np.full(2, 0.5), "transition": stay * np.eye(2), "end": np.full(2, 1 - stay)}
    return Hmm(**arrays, emission=np.array(emission), symbols=("Q", "R"), terminals=("a", "b"))


def test_a_state_far_below_its_neighbour_is_not_lost(engine):
    hmm, sentence = chain([[1, 0], [0.01, 0.99]], 0.5), ["a"] * 400 + ["b"]
    found = scfg_mpi.expected_counts(hmm, Corpus.from_sentences([sentence]))
    assert found.log_likelihood == pytest.approx(402 * math.log(0.5) + 400 * math.log(0.01) + math.log(0.99))
    np.testing.assert_allclose(hmm.unflatten(found.counts)[3], [[0, 0], [400, 1]], atol=1e-7)


def test_an_impossible_sentence_adds_no_counts(engine):
    found = scfg_mpi.expected_counts(chain(np.eye(2), 0.5), Corpus.from_sentences(["a b", "a a"]))
    assert (found.unparsed, found.log_likelihood) == (1, pytest.approx(3 * math.log(0.5)))
    np.testing.assert_allclose(found.counts, [1, 0, 1, 0, 0, 0, 1, 0, 2, 0, 0, 0])


def test_samples_have_the_hmms_probabilities():
    hmm, drawn = random_hmm(5, 2), 4000
    samples = [tuple(words) for words in scfg_mpi.sample(hmm, drawn)]
    for sentence in enumeration.strings("ab", 2):
        wanted = drawn * enumerated(hmm, sentence)[0]
        assert abs(samples.count(sentence) - wanted) < 4 * math.sqrt(wanted) + 1


def test_a_sentence_too_long_for_a_chart_is_no_trouble():
    result = train(Corpus.from_sentences([["a", "b"] * 5000]), model="hmm", states=2, restarts=3, iterations=100)
    assert result.log_likelihood == pytest.approx(4999 * math.log(4999 / 5000) - math.log(5000), abs=1e-3)


def test_arrays_must_fit():
    with pytest.raises(InputError, match="do not fit 2 states and 2 terminals"):
        chain(np.eye(3), 0.5)
