import numpy as np
import pytest
from support.linear import Linear, fitted, items_of, rows_of, waves

X, W = waves(1000), np.array([2.0, -1.0])


def test_the_quieter_equation_has_the_say():
    rows = np.hstack([rows_of(X, X @ W)] * 2)
    found = fitted(Linear(2, [2, 2]), items_of(rows, np.array([[0.002], [0.2]])))
    quiet, noisy = found.solved.weighting.weights
    assert quiet / noisy == pytest.approx(100, rel=0.2)
    assert found.fit.values == pytest.approx(W, abs=0.001)


def test_an_equation_with_no_known_term_does_not_shrink_its_unknowns():
    misfit, none = 0.3 * waves(1000, 3)[:, 2], np.zeros(1000)
    scaled = np.column_stack([X[:, 0], none, -2 * X[:, 0] + misfit])
    ratio = np.column_stack([X[:, 1] + misfit, -2 * X[:, 1], none])
    found = fitted(Linear(2, [2, 0]), items_of(np.stack([scaled, ratio], axis=1)))
    assert found.fit.values == pytest.approx([2.0, 1.0], rel=0.03)
