"""Word vectors and word classes, induced from the neighbours that each word has in the training text."""

from __future__ import annotations

import numpy as np
from scipy import linalg, sparse

from scfg_mpi.arrays import Floats, Ints, ratio
from scfg_mpi.corpus.batch import Batch

CONTEXTS = 500  # Only this many of the commonest words are counted as neighbours.
CONTEXT_DAMPING = 0.15  # A neighbour's column is divided by its frequency to this power.
FULL_VOTE = 100  # In choosing the axes a word counts by its frequency, but no more than this.
CLUSTERING_ROUNDS = 8


def with_boundaries(sentences: Batch, boundary: int) -> Ints:
    """All the tokens in one array, with `boundary` before, between and after the sentences."""
    return np.insert(sentences.tokens, sentences.offsets, boundary)


def word_vectors(sentences: Batch, vocabulary: int, width: int) -> Floats:
    """A unit vector for each word, [vocabulary, width]. Words that are used alike get similar ones (Schütze 1995).

    They are the leading principal components of the square roots of how often each neighbour precedes and follows.
    """
    text = with_boundaries(sentences, vocabulary)
    frequencies = np.bincount(text, minlength=vocabulary + 1)
    contexts = np.argsort(-frequencies, kind="stable")[:CONTEXTS]
    bigrams = sparse.csr_array((np.ones(len(text) - 1), (text[:-1], text[1:])), (vocabulary + 1,) * 2)
    damping = sparse.diags_array(frequencies[contexts].clip(1) ** -CONTEXT_DAMPING)
    rows = sparse.hstack([side[:, contexts].sqrt() @ damping for side in (bigrams.T, bigrams)], "csr")[:vocabulary]
    rows = sparse.diags_array(ratio(1, np.sqrt(rows.power(2).sum(axis=1)))) @ rows

    votes = frequencies[:vocabulary].clip(0, FULL_VOTE)
    votes = votes / votes.sum()
    mean = votes @ rows
    covariance = (rows.T @ sparse.diags_array(votes) @ rows).toarray() - np.outer(mean, mean)
    axes = linalg.eigh(covariance, subset_by_index=[max(len(mean) - width, 0), len(mean) - 1])[1]
    vectors = np.pad(rows @ axes - mean @ axes, ((0, 0), (0, width - axes.shape[1])))
    # A trace of noise lets the network tell apart two words that have just the same neighbours.
    return _unit_rows(vectors + 1e-3 * np.random.default_rng(0).standard_normal(vectors.shape))


def class_centres(vectors: Floats, frequencies: Floats, classes: int, rng: np.random.Generator) -> Floats:
    """Unit vectors at the centres of classes of similar words, by spherical k-means from a random start."""
    votes, words = np.sqrt(frequencies), np.arange(len(vectors))
    centres = vectors[rng.choice(words, classes, replace=len(words) < classes, p=votes / votes.sum())]
    for _ in range(CLUSTERING_ROUNDS):
        members = sparse.csr_array((votes, ((vectors @ centres.T).argmax(axis=1), words)), (classes, len(words)))
        centres = _unit_rows(members @ vectors + 1e-6 * centres)  # A class that has lost all its words stays put.
    return centres


def _unit_rows(vectors: Floats) -> Floats:
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
