"""The weights that punctuation puts on spans."""

import math

import numpy as np
import pytest
from places import DATA

from scfg_mpi import Corpus, read_corpus
from scfg_mpi.chart.edges import EDGES, span_weights
from scfg_mpi.training.neural.edge_prior import EdgePrior


def weights_of(sentences, which=0):
    corpus = Corpus.from_sentences(sentences)
    batch = EdgePrior.of(corpus.batch, corpus.vocabulary).annotated(corpus.batch)
    return span_weights(batch.annotations[EDGES].of(which))


def test_a_word_that_never_meets_a_pause_is_a_poor_edge():
    """Each word is seen 15 times and smoothed by 5, and neither end is more selective than the other."""
    weights = weights_of(["a b c"] * 15)
    assert [weights[0, 2], weights[0, 1], weights[1, 2]] == pytest.approx([1, (5 / 20) ** 1.5, (5 / 20) ** 1.5])


def test_a_span_across_a_mark_pays_for_each_end_that_is_not_at_a_pause():
    weights = weights_of(["x x , x x"])  # Only one word is there, so it is an average one.
    assert [weights[0, 4], weights[1, 2], weights[2, 3]] == pytest.approx([1, 1, 1])
    assert [weights[0, 3], weights[1, 4], weights[1, 3]] == pytest.approx([1 / math.e, 1 / math.e, math.e**-2])


def test_text_read_backwards_gets_the_mirror_image():
    sentences = [["well", "then", ",", *words, "."] for words in read_corpus(DATA / "english.txt")]
    forwards, backwards = weights_of(sentences, 1), weights_of([words[::-1] for words in sentences], 1)
    assert np.ptp(np.triu(forwards, 1)[0, 1:]) > 0.5
    np.testing.assert_allclose(np.triu(forwards, 1), np.triu(backwards[::-1, ::-1].T, 1), rtol=1e-6)


def test_text_that_is_all_punctuation_has_no_preference():
    assert (weights_of(["( ( ) )", "( )"]) == 1).all()
