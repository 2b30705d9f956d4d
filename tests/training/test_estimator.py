"""Each M-step on a three-sided coin, against arithmetic done by hand."""

import numpy as np
import pytest

from scfg_mpi import RuleGrammar
from scfg_mpi.training.updaters.estimator import LEAST_WEIGHT, constrained, maximum_likelihood, variational, with_prior

COIN = RuleGrammar.from_rules([("S", "a", 1), ("S", "b", 1), ("S", "c", 2)])
FIXED = np.array([0.4, np.nan, np.nan])


@pytest.mark.parametrize(
    ("counts", "wanted"),
    [([9, 3, 1], [0.4, 0.45, 0.15]), ([9, 0.3, 0.1], [0.4, 0.45, 0.15]), ([9, 0, 0], [0.4, 0.2, 0.4])],
)
def test_free_rules_share_what_is_left_by_their_counts_or_else_as_before(counts, wanted):
    assert constrained(FIXED)(COIN, np.array(counts, float)).parameters == pytest.approx(wanted)


def test_variational_weights_leave_fixed_rules_alone():
    """digamma(n) is the sum of 1/k for k below n, less a constant. The free counts are 3 and 1 of 4."""
    found = variational(constrained(FIXED), FIXED)(COIN, np.array([9.0, 3, 1])).parameters
    assert found == pytest.approx([0.4, 0.6 * np.exp(-1 / 3), 0.6 * np.exp(-1 - 1 / 2 - 1 / 3)])


def test_a_variational_weight_is_zero_only_without_a_count():
    found = variational(maximum_likelihood, None)(COIN, np.array([5, 1e-5, 0])).parameters
    assert found[1:].tolist() == [pytest.approx(LEAST_WEIGHT, abs=0), 0]


def test_a_negative_pseudo_count_stops_at_zero():
    found = with_prior(maximum_likelihood, np.array([-2, -2, 1]))(COIN, np.array([5.0, 1, 0])).parameters
    assert found == pytest.approx([0.75, 0, 0.25])
