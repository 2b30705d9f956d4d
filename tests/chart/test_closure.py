import numpy as np
import pytest
from scipy import sparse

from scfg_mpi import InputError
from scfg_mpi.chart.closure import LARGEST_DENSE, solve, star


def leaky(size, seed):
    """Sparse, with cycles, chains and loops, and rows that sum to less than one."""
    rng = np.random.default_rng(seed)
    matrix = rng.random((size, size)) * (rng.random((size, size)) < 1.5 / size)
    return matrix / (matrix.sum(axis=1, keepdims=True) + 0.1)


@pytest.mark.parametrize("seed", range(8))
def test_star_is_the_inverse_and_has_no_entry_without_a_path(seed):
    matrix = leaky(20, seed)
    found = star(sparse.csr_array(matrix)).toarray()
    assert found == pytest.approx(np.linalg.inv(np.eye(20) - matrix), abs=1e-12)
    assert ((found > 0) == (np.linalg.matrix_power(np.eye(20) + matrix, 20) > 0)).all()


@pytest.mark.parametrize("matrix", [[[1.0]], [[0, 1.0], [1.0, 0]], [[0.5, 0.9], [0.9, 0.5]]])
def test_star_refuses_a_sum_without_limit(matrix):
    with pytest.raises(InputError, match="probability one"):
        star(sparse.csr_array(np.array(matrix)))


@pytest.mark.parametrize("size", [10, LARGEST_DENSE + 1])
def test_solve_finds_the_fixed_point(size):
    matrix, right = leaky(size, 0), np.linspace(1, 2, size)
    found = solve(sparse.csr_array(matrix), right)
    assert found == pytest.approx(matrix @ found + right, rel=1e-10)
