"""The factored kernel against enumeration, against the dense kernel, and against its twin."""

import itertools
import math
from dataclasses import replace

import enumeration
import numpy as np
import pytest
from factored_cases import batch_of, random_batch, random_factored, written_out

from scfg_mpi.chart import native
from scfg_mpi.chart.dense import DenseKernel
from scfg_mpi.chart.edges import EDGES
from scfg_mpi.chart.factored import FactoredKernel
from scfg_mpi.chart.kernel import Piece


def e_step(kernel, batch):
    """Each sentence's log-probability, and the counts in the order of the parameters."""
    piece, (structural, lexical) = Piece.of(batch), kernel.zeros()
    tally = kernel.run(piece, True)
    lexical[piece.types] = tally.lexical
    assert kernel.run(piece, False).log_probabilities == pytest.approx(tally.log_probabilities)
    return tally.log_probabilities, kernel.counts(structural + tally.structural, lexical)


@pytest.fixture
def no_rescue(kernel, monkeypatch):
    """Each kernel, with nothing to fall back on if it is native."""
    if kernel != native.REFERENCE:
        monkeypatch.setattr(FactoredKernel, "_in_logs", lambda *_: pytest.fail("the native kernel lost a sentence"))


def folded(start, rules, emission):
    """The counts of a factored grammar's parameters, from those of its rules written out."""
    return np.concatenate([start, rules.sum(axis=2), rules.sum(axis=1), emission], axis=None)


@pytest.mark.parametrize(("sentence", "brackets"), [("c", []), ("ab", []), ("abca", []), ("dbca", [(1, 3)])])
def test_equals_enumeration(no_rescue, sentence, brackets):
    grammar = random_factored(0, 2, 2)
    rules = written_out(grammar)
    found, counts = e_step(grammar.kernel(), batch_of([["abcd".index(word) for word in sentence]], [brackets]))
    start, binary, emission = np.split(enumeration.expected_counts(rules, sentence, brackets), [4, 36])
    assert found[0] == pytest.approx(math.log(enumeration.probability(rules, sentence, brackets)))
    assert counts == pytest.approx(folded(start, binary.reshape(2, 4, 4), emission))


@pytest.mark.parametrize(("N", "P"), [(1, 1), (3, 9), (17, 5)])
@pytest.mark.parametrize(("precision", "tolerance"), [("double", 1e-10), ("single", 1e-4)])
def test_equals_the_dense_kernel_on_the_expanded_grammar(no_rescue, monkeypatch, N, P, precision, tolerance):
    grammar, batch = random_factored(N, N, P), random_batch(P, [9, 12, 7, 2, 3, 14])
    found, counts = e_step(grammar.kernel(precision), batch)

    monkeypatch.delenv("SCFG_KERNEL")
    rules = np.einsum("ij,ik->ijk", *grammar.children)
    shares = grammar.start[:N, None, None] * rules  # The dense grammar's start takes over its child's rule.
    A = np.pad(np.concatenate([shares.sum(axis=0, keepdims=True), rules]), ((0, 0), (1, 0), (1, 0)))
    expected, dense = e_step(DenseKernel(A, np.pad(grammar.emission, ((1 + N, 0), (0, 0)))), batch)
    binary, emission = dense[: A.size].reshape(A.shape)[:, 1:, 1:], dense[-grammar.emission.size :]
    at_root = binary[0] * shares / shares.sum(axis=0)
    assert found == pytest.approx(expected, rel=tolerance)
    start = np.pad(at_root.sum(axis=(1, 2)), (0, P))
    assert counts == pytest.approx(folded(start, binary[1:] + at_root, emission), rel=tolerance)


@pytest.mark.parametrize(("N", "P", "lengths"), [(140, 150, [5, 1, 6, 4]), (4, 3, [80, 1, 30, *[6] * 8])])
def test_large_grammars_and_wide_charts_equal_the_twin(monkeypatch, N, P, lengths):
    grammar, batch = random_factored(1, N, P), random_batch(2, lengths)
    edges = np.random.default_rng(3).uniform(0.1, 1, (len(batch.tokens), 5)).astype(np.float32)
    edges[:, 0] = edges[:, 0] > 0.8
    batch, results = batch.annotated(EDGES, edges, batch.offsets), []
    for name in reversed(native.available()):
        monkeypatch.setenv("SCFG_KERNEL", name)
        results.append(e_step(grammar.kernel(), batch))
        monkeypatch.setattr(FactoredKernel, "_in_logs", lambda *_: pytest.fail("the native kernel lost a sentence"))
    for found, twin in itertools.chain.from_iterable(zip(other, results[0], strict=True) for other in results[1:]):
        np.testing.assert_allclose(found, twin, rtol=1e-9)


def test_edge_weights_steer_the_counts_and_leave_the_probability(no_rescue):
    """Three tokens have two bracketings, so the counts are those of each, mixed in proportion to its weight."""
    grammar, tokens = random_factored(4, 2, 3), [[0, 1, 2]]
    (left, left_counts), (right, right_counts) = (
        e_step(grammar.kernel(), batch_of(tokens, [[span]])) for span in [(0, 2), (1, 3)]
    )
    edges = np.array([[0, 1, 1, 0.5, 1], [1, 0.5, 0.125, 1, 1], [0, 1, 0.75, 1, 0.25]], np.float32)
    batch = batch_of(tokens)
    found, counts = e_step(grammar.kernel(), batch.annotated(EDGES, edges, batch.offsets))
    weights = np.exp([left[0], right[0]]) * [1 * 0.125, 0.5 * 0.75]
    assert counts == pytest.approx(weights @ [left_counts, right_counts] / weights.sum())
    assert found == pytest.approx(np.logaddexp(left, right))


@pytest.mark.parametrize("tiny", [1e-30, 1e-200])
def test_probabilities_too_small_for_a_product_are_rescued(kernel, tiny):
    """With one nonterminal and one preterminal, the Catalan(T - 1) trees of T words are equally probable."""
    grammar = random_factored(0, 1, 1, "a")
    grammar = replace(grammar, start=np.array([1.0, 0]), children=np.array([[[1 - tiny, tiny]]] * 2))
    found, counts = e_step(grammar.kernel("single"), batch_of([[0] * 5]))
    assert found[0] == pytest.approx(math.log(14) + 5 * math.log(tiny))
    assert counts == pytest.approx([1, 0, 1.5, 2.5, 1.5, 2.5, 5])


def test_an_impossible_sentence_adds_no_counts(kernel):
    grammar = random_factored(0, 3, 2)
    grammar = replace(grammar, emission=grammar.emission * [1, 1, 1, 0])
    found, counts = e_step(grammar.kernel("single"), batch_of([[0, 3, 1], [2, 1, 0], [3]]))
    assert np.isneginf(found).tolist() == [True, False, True]
    assert counts == pytest.approx(e_step(grammar.kernel(), batch_of([[2, 1, 0]]))[1], rel=1e-4)
