"""The network's gradient against finite differences."""

import numpy as np
import pytest
from factored_cases import random_batch

from scfg_mpi.chart.kernel import Piece
from scfg_mpi.grammar.factored import FactoredGrammar
from scfg_mpi.grammar.model import check_probabilities
from scfg_mpi.training.neural.network import WIDTH, ForwardPass, grammar_of, initial_weights

TEMPLATE = FactoredGrammar.of_size(3, 4, tuple("abcdefg"))


@pytest.fixture
def network():
    """Weights in double precision, none of them zero, and word vectors."""
    rng = np.random.default_rng(0)
    vectors = rng.normal(0, 0.05, (7, WIDTH))
    weights = initial_weights(TEMPLATE, vectors, np.arange(1.0, 8), rng)
    return {name: values + rng.normal(0, 0.05, values.shape) for name, values in weights.items()}, vectors


def test_the_gradient_equals_finite_differences(network):
    """The batch has only four of the seven words, so the others' part in the softmax is checked too."""
    (weights, vectors), rng = network, np.random.default_rng(1)
    batch, words = random_batch(0, [6, 5, 7, 1]), np.array([0, 2, 3, 6])

    def log_likelihood(name, change):
        grammar = grammar_of({**weights, name: weights[name] + change}, vectors, TEMPLATE)
        return batch.weights @ grammar.kernel().run(Piece(batch, words), False).log_probabilities

    forward = ForwardPass(weights, vectors, TEMPLATE, words)
    kernel = forward.grammar.kernel()
    gradient = forward.gradient(kernel.counts(*kernel.run(Piece(batch, np.arange(4)), True)[1:]))
    assert gradient.keys() == weights.keys()
    for name, values in weights.items():
        change = 1e-6 * rng.standard_normal(values.shape)
        slope = (log_likelihood(name, change) - log_likelihood(name, -change)) / 2
        assert np.vdot(gradient[name], change) == pytest.approx(slope, rel=1e-5), name


def test_the_grammar_is_made_of_distributions(network):
    check_probabilities(grammar_of(*network, TEMPLATE), least_total=1 - 1e-12)
