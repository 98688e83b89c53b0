"""Test the inverse of symmetric matrices against NumPy's."""

import numpy as np
import pytest

from scehg.refined.inverse import symmetric_inverse


@pytest.mark.parametrize("shift", [1.0, -5.0], ids=["definite", "indefinite"])
@pytest.mark.parametrize("order", "CF")
def test_symmetric_inverse_matches_numpy_and_leaves_its_argument_unchanged(shift, order):
    rows = np.random.default_rng(0).normal(size=(9, 9))
    matrix = np.array(rows @ rows.T + shift * np.eye(9), order=order)
    before = matrix.copy()
    np.testing.assert_allclose(symmetric_inverse(matrix), np.linalg.inv(before), atol=1e-10)
    np.testing.assert_array_equal(matrix, before)


@pytest.mark.parametrize("ridge", [2.0, -50.0], ids=["definite", "indefinite"])
def test_a_ridge_is_added_to_a_matrix_of_several_blocks(ridge):
    rows = np.random.default_rng(1).normal(size=(300, 20))
    expected = np.linalg.inv(rows @ rows.T + ridge * np.eye(300))
    np.testing.assert_allclose(symmetric_inverse(rows @ rows.T, ridge), expected, atol=1e-10)
