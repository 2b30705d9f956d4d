"""Sums are judged by exact fractions."""

from fractions import Fraction

import numpy as np
import pytest

from scfg_mpi.chart import native
from scfg_mpi.engine.sums import BoundedSum, ExactSum


@pytest.fixture(params=[native.available()[0], native.REFERENCE])
def kernel(request, monkeypatch):
    monkeypatch.setenv("SCFG_KERNEL", request.param)


def terms(seed, signed=False):
    """Each column has a size of its own, from subnormal to huge, and within it the terms differ by up to 2^120."""
    rng = np.random.default_rng(seed)
    sizes = np.linspace(-1060, 900, 64).astype(int) + rng.integers(-120, 1, (40, 64)) * rng.integers(2, size=64)
    values = np.ldexp(rng.random((40, 64)), sizes) * (rng.random((40, 64)) < 0.9)
    return values * rng.choice([-1, 1], values.shape) if signed else values


def total(rows):
    found = ExactSum((64,))
    for row in rows:
        found.add(row)
    return found


@pytest.mark.parametrize("signed", [False, True])
def test_neither_order_nor_grouping_changes_a_bit(kernel, signed):
    values, rng = terms(0, signed), np.random.default_rng(1)
    wanted = total(values).value().tobytes()
    assert len({rng.permutation(values).sum(axis=0).tobytes() for _ in range(5)}) > 1  # Plain sums do differ.
    for ranks in (1, 2, 3, 7, 50):
        first, *others = map(total, np.array_split(rng.permutation(values), ranks))
        for other in others:
            first.merge(first.accumulators, other.accumulators)
        assert first.value().tobytes() == wanted


def test_tiny_sums_are_as_precise_as_large_ones(kernel):
    values = terms(2)
    exact = [float(sum(map(Fraction, column))) for column in values.T.tolist()]
    np.testing.assert_allclose(total(values).value(), exact, rtol=len(values) * 2.0**-52, atol=0)


def test_one_term_comes_back_unchanged(kernel):
    for row in terms(3, signed=True):
        np.testing.assert_array_equal(total([row]).value(), row)


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_a_term_that_is_not_finite_shows_in_its_own_sum_alone(kernel, bad):
    values = terms(4)
    values[7, 5] = bad
    assert np.flatnonzero(np.isnan(total(values).value())).tolist() == [5]


def test_rows_of_a_matrix_are_added_apart(kernel):
    found = ExactSum((4, 2))
    found.add_to_rows(np.array([3, 1], np.int32), np.array([[1.0, 2], [3, 4]]))
    found.add_to_rows(np.array([1], np.int32), np.array([[0.5, 0.25]]))
    assert found.value().tolist() == [[0, 0], [3.5, 4.25], [0, 0], [1, 2]]


def bounded_total(rows, bound):
    found = BoundedSum((64,), bound)
    for row in rows:
        found.add(row.copy())
    return found


@pytest.mark.parametrize("bound", [1e-3, 1, 1023.9, 1024, 3e6])
def test_a_bounded_sum_has_the_same_bits_in_any_order_and_is_close_to_exact(bound):
    rng = np.random.default_rng(0)
    values = np.ldexp(rng.random((40, 64)), rng.integers(-70, 1, (40, 64)))
    values *= bound / values.sum(axis=0).max()
    wanted = bounded_total(values, bound).value()
    exact = [float(sum(map(Fraction, column))) for column in values.T.tolist()]
    np.testing.assert_allclose(wanted, exact, rtol=0, atol=len(values) * 2.0**-52 * bound)
    assert len({rng.permutation(values).sum(axis=0).tobytes() for _ in range(5)}) > 1  # Plain sums do differ.
    for ranks in (1, 2, 3, 7, 50):
        first, *others = (bounded_total(rows, bound) for rows in np.array_split(rng.permutation(values), ranks))
        for other in others:
            first.merge(first.accumulators, other.accumulators)
        assert first.value().tobytes() == wanted.tobytes()


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_bounded_sum_does_not_hide_a_term_that_is_not_finite(bad):
    values = np.ones((3, 64))
    values[1, 5] = bad
    assert np.flatnonzero(~np.isfinite(bounded_total(values, 3).value())).tolist() == [5]
