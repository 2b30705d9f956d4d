"""The batches that a few bracketed sentences give."""

import numpy as np
import pytest
from factored_cases import batch_of, random_factored

from scfg_mpi.engine.engine import Engine
from scfg_mpi.engine.pieces import Pieces
from scfg_mpi.training.batches import Batches
from scfg_mpi.training.neural.few_brackets import CONTRAST, FewBrackets


def test_counts_are_those_of_the_batch_plus_the_contrast(kernel):
    """No word is rare here, so none is swapped."""
    grammar, batch = random_factored(0, 3, 3), batch_of([[0, 1, 2], [3, 1, 0, 2], [2, 2]], [[], [(1, 3)], []])

    def counts(sentences):
        return Engine().count(grammar, Pieces.in_order(sentences, np.zeros(len(sentences)))).counts

    enriched = FewBrackets(Batches(batch, 3, [0], 0.3), np.eye(4)).enriched(batch, 0, 0)
    bracketed = batch.view(1, 2)
    contrast = counts(bracketed) - counts(bracketed.without_brackets())
    assert counts(enriched) == pytest.approx(counts(batch) + CONTRAST * contrast)


def test_only_rare_words_of_bracketed_sentences_are_swapped_and_for_similar_ones():
    """Word 0 is common. The others lie in two groups of ten."""
    sentences = batch_of([[0, 1, 0, 11], [1, 11, 0], [0] * 9000], [[(0, 2)], [], []])
    vectors = np.eye(3)[[0, *[1] * 10, *[2] * 10]]
    few = FewBrackets(Batches(sentences, 3, [0], 0.3), vectors)
    tokens = np.array([few.enriched(sentences.view(0, 2), 0, step).tokens for step in range(40)])
    assert (vectors[tokens] == vectors[[0, 1, 0, 11, 1, 11, 0, 0, 1, 0, 11]]).all()
    assert [len(set(column)) > 1 for column in tokens.T[:7]] == [False, True, False, True, False, False, False]
    assert (tokens[:, :4] == tokens[:, 7:]).all()
