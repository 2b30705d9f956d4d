"""Collapsed starts, and when a run has converged."""

from dataclasses import replace

import numpy as np
import pytest
from factored_cases import batch_of

from scfg_mpi import History
from scfg_mpi.engine.engine import Engine
from scfg_mpi.engine.pieces import Pieces
from scfg_mpi.grammar.factored import FactoredGrammar
from scfg_mpi.training.fit import Fit
from scfg_mpi.training.neural.starts import HeldOutSchedule, branching_side

WORD, EITHER = [0.0, 1.0], [0.5, 0.5]


@pytest.mark.parametrize(
    ("left", "right", "length", "side"),
    [(WORD, EITHER, 9, "right"), (EITHER, WORD, 9, "left"), (EITHER, EITHER, 9, None), (WORD, EITHER, 3, None)],
)
def test_a_grammar_that_only_makes_chains_has_collapsed(left, right, length, side):
    grammar = replace(FactoredGrammar.of_size(1, 1, ("a",)), children=np.array([[left], [right]]))
    assert branching_side(grammar, Engine().count(grammar, Pieces.of(batch_of([[0] * length]), grammar))) == side


@pytest.mark.parametrize(
    ("curve", "status"),
    [([9, 9], None), ([9, 8, 7.99], None), ([9, 8, 7.99, 7.95], "converged"), ([9, 8, 8.5, 7.8], None)],
)
def test_a_run_converges_when_a_window_of_passes_gains_too_little(curve, status):
    *before, now = curve
    history = History((0.0,) * len(before), (0.0,) * len(before), tuple(before))
    fit = Fit(None, history, held_out=(0, now), best_score=(0, min(curve)))
    assert HeldOutSchedule(100, 0.1, validating=True, window=2).before_pass(fit) == status
