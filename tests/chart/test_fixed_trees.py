import numpy as np
import pytest
from numpy.testing import assert_allclose
from refinements import RULES, TREES, derivations, enumerated, random_refinement

from scfg_mpi.chart import native
from scfg_mpi.chart.fixed_trees import smoothing_functions
from scfg_mpi.chart.reference import smoothing
from scfg_mpi.grammar.subsymbols import Refinement


@pytest.fixture(params=native.available())
def kernel_name(request, monkeypatch):
    monkeypatch.setenv("SCFG_KERNEL", request.param)
    return request.param


def test_counts_equal_enumeration_over_subsymbols(kernel_name):
    grammar = random_refinement(0)
    log_probabilities, counts = enumerated(grammar)
    found = grammar.kernel().count(*derivations())
    assert_allclose(found[0], log_probabilities, rtol=1e-12)
    assert_allclose(found[1], counts, rtol=1e-11)
    assert_allclose(grammar.kernel().score(*derivations()), log_probabilities, rtol=1e-12)


@pytest.mark.parametrize("sizes", [(1, 1, 1), (1, 8, 8), (1, 7, 13), (1, 18, 2)])
def test_wide_blocks_agree_with_the_reference(kernel_name, sizes, monkeypatch):
    grammar = random_refinement(1, sizes)
    shares = np.random.default_rng(2).random(sum(sizes))
    fast = grammar.kernel()
    monkeypatch.setenv("SCFG_KERNEL", native.REFERENCE)
    reference = grammar.kernel()
    for found, wanted in zip(fast.count(*derivations()), reference.count(*derivations()), strict=True):
        assert_allclose(found, wanted, rtol=1e-11)
    assert_allclose(fast.merge_losses(derivations(), shares), reference.merge_losses(derivations(), shares), atol=1e-11)


def test_a_deep_tree_does_not_underflow(kernel_name):
    grammar = Refinement.unsplit(RULES, [0.3, 1, 0.01, 0.6, 0.49, 0.5, 0.1], 3).split(np.random.default_rng(0), 0)
    log_probabilities, counts = grammar.kernel().count(*derivations([[1, *[0, 2] * 1500, 3]]))
    assert log_probabilities[0] == pytest.approx(1500 * np.log(0.3 * 0.01) + np.log(0.6), rel=1e-12)
    assert grammar.block(0, counts).sum() == pytest.approx(1500)


def test_an_impossible_or_absent_tree_adds_no_counts(kernel_name):
    grammar = random_refinement(0)
    grammar.block(5)[:] = 0
    log_probabilities, counts = grammar.kernel().count(*derivations([TREES[1], TREES[3], []]))
    assert log_probabilities[1:].tolist() == [-np.inf, -np.inf]
    assert_allclose(counts, enumerated(grammar, TREES[1:2])[1])


@pytest.mark.parametrize("tree", [[1], [3], [1, 2], [1, 3, 3], [1, 7], [1, -1]])
def test_native_code_refuses_rules_that_are_no_tree(tree):
    if native.chosen() == native.REFERENCE:
        pytest.skip("the native kernels are not in use")
    with pytest.raises(ValueError, match="a derivation"):
        random_refinement(0).kernel().count(*derivations([tree]))


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (3, 8), (6, 37)])
def test_smoothing_agrees_with_the_reference(kernel_name, shape):
    rng, width = np.random.default_rng(0), shape[1]
    classes = rng.integers(5, size=(width, 4), dtype=np.int32)
    given, taken = rng.random((2, width, 4)) * (rng.random((2, width, 4)) < 0.7)
    calls = {"lean_on_siblings": [rng.random(width)], "lean_on_classes": [rng.random(width), classes, given, taken]}
    for name, arguments in calls.items():
        found = rng.random(shape)
        wanted = found.copy()
        getattr(smoothing_functions(), name)(found, *arguments)
        getattr(smoothing, name)(wanted, *arguments)
        assert_allclose(found, wanted, rtol=1e-13)
