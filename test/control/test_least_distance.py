"""The solver that needs only SciPy, against DAQP."""

import numpy as np
import pytest

from irl_ros.control import qp


def programs(rows, count=40, size=12):
    random = np.random.default_rng(rows)
    roots = random.normal(size=(count, size, size)) * np.logspace(0, -2, size)
    hessian = roots @ roots.swapaxes(1, 2) + 1e-6 * np.eye(size)
    gradient = (hessian @ random.normal(scale=3, size=(count, size, 1)))[:, :, 0]
    middle = np.hstack([np.zeros((count, size)), random.normal(scale=2, size=(count, rows))])
    low = np.where(random.random(middle.shape) < 0.2, -np.inf, middle - 1)
    return hessian, gradient, random.normal(size=(count, rows, size)), low, middle + 1


@pytest.mark.parametrize("rows", [0, 4, 12])
def test_it_agrees_with_daqp_even_where_rows_must_give_way(monkeypatch, rows):
    pytest.importorskip("daqp")
    theirs = qp.solve(*programs(rows))
    monkeypatch.setattr(qp, "daqp", None)
    ours = qp.solve(*programs(rows))
    assert ours.feasible.tolist() == theirs.feasible.tolist()
    assert ours.feasible.any()
    assert rows < 12 or not ours.feasible.all()
    assert ours.z == pytest.approx(theirs.z, abs=1e-6)
    met = ours.feasible
    assert ours.multipliers[met] == pytest.approx(theirs.multipliers[met], abs=1e-6)
