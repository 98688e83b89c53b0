import numpy as np
import pytest

from scehg.core import products
from scehg.core.parallel import own_threads


@pytest.mark.parametrize("shape", [(1, 1), (7, 3), (5, 64), (6, 201)])
def test_products_by_pieces_are_numpys_for_any_number_of_threads(shape, monkeypatch):
    monkeypatch.setattr(products, "PIECE", 40)
    rng = np.random.default_rng(0)
    rows, weights = rng.normal(size=shape), rng.normal(size=shape[1]).clip(0)
    found = []
    for n_jobs in 1, 3:
        with own_threads(n_jobs):
            found.append([products.inner_products(rows), products.inner_products(rows, weights)])
    np.testing.assert_array_equal(*found)
    np.testing.assert_allclose(found[0], [rows @ rows.T, (rows * weights**2) @ rows.T], atol=1e-12)

    left, right, values = rng.normal(size=(shape[0], 2)), rng.normal(size=(2, shape[1])), rows.copy()
    products.subtract_product(values, left, right)
    np.testing.assert_allclose(values, rows - left @ right, atol=1e-12)
