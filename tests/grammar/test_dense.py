import numpy as np
import pytest
from training_cases import table

from scfg_mpi import DenseGrammar, InputError
from scfg_mpi.grammar.dense import symbol_names

NAMES = {"symbols": ("S", "P"), "terminals": ("a", "b")}
GRAMMAR = DenseGrammar(A=np.array([[[0, 0.25], [0, 0.5]]]), B=np.array([[0.25, 0], [0.1, 0.9]]), **NAMES)


def test_its_rules():
    wanted = {("S", "S", "P"): 0.25, ("S", "P", "P"): 0.5, ("S", "a"): 0.25, ("P", "a"): 0.1, ("P", "b"): 0.9}
    assert table(GRAMMAR) == wanted


def test_a_symbol_with_no_counts_keeps_its_row():
    updated = GRAMMAR.reestimated(np.array([0, 1, 0, 0, 3, 0, 0, 0.0]))
    assert table(updated) == {("S", "S", "P"): 0.25, ("S", "a"): 0.75, ("P", "a"): 0.1, ("P", "b"): 0.9}


def test_arrays_must_fit():
    with pytest.raises(InputError, match="do not fit 2 symbols and 2 terminals"):
        DenseGrammar(A=np.ones((1, 2, 3)), B=GRAMMAR.B, **NAMES)


def test_new_names_avoid_the_old():
    assert symbol_names([None, None, "X1", None, "P1"], 3) == ("S", "X2", "X1", "P2", "P1")
