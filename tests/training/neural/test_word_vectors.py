"""Words that a grammar uses alike get similar vectors."""

import itertools

import numpy as np

from scfg_mpi import Corpus
from scfg_mpi.training.neural.word_vectors import class_centres, word_vectors

CLASSES = ["the a", "cat dog owl", "runs sleeps"]


def test_words_of_one_class_are_nearest_and_share_a_centre():
    corpus = Corpus.from_sentences(list(itertools.product(*map(str.split, CLASSES))) * 3)
    vectors = word_vectors(corpus.batch, 7, 64)
    kinds = np.array([[word in words.split() for words in CLASSES] for word in corpus.vocabulary]).argmax(axis=1)
    assert ((vectors @ vectors.T > 0.9) == (kinds[:, None] == kinds)).all()
    assert np.linalg.matrix_rank(vectors) == 7
    centres = class_centres(vectors, np.ones(7), 20, np.random.default_rng(0))
    assert ((vectors @ centres.T).max(axis=1) > 0.99).all()
