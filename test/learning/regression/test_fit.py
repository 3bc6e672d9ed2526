import numpy as np
import pytest
from support.linear import Linear, fitted, items_of, rows_of, waves

X, W = waves(1000), np.array([2.0, -1.0])
Y = X @ W


def test_noise_is_no_misfit_and_std_covers_it():
    fits = [fitted(Linear(2), items_of(rows_of(X, Y), 0.2, seed)).fit for seed in range(40)]
    errors, std = np.array([fit.values - W for fit in fits]), np.array([fit.std for fit in fits])
    assert np.abs(errors.mean(axis=0)).max() < 0.02  # uncompensated, the first is 0.15 low
    assert (np.abs(errors) < 3 * std).mean() > 0.97
    assert np.median(std / errors.std(axis=0)) < 2
    assert np.mean([fit.misfit[0] == 0 for fit in fits]) > 0.9


def test_a_misfit_is_measured_beside_noise():
    missing = 0.1 * waves(1000, 3)[:, 2]
    fit = fitted(Linear(2), items_of(rows_of(X, Y + missing), 0.02)).fit
    assert fit.misfit[0] == pytest.approx(missing.std() / Y.std(), rel=0.2)
    assert fit.unseen < 1.2


def test_std_shows_how_a_misfit_varies_between_stretches():
    gains = np.random.default_rng(0).normal(1.0, 0.05, 12).repeat(100)
    x = waves(1200)
    fit = fitted(Linear(2), items_of(rows_of(x, gains * (x @ W)))).fit
    assert fit.std[0] == pytest.approx(2 * gains.std() / np.sqrt(12), rel=0.4)


@pytest.mark.parametrize("noise", [0.0, 0.01])
def test_a_saturation_and_wild_rows_are_rejected(noise):
    rows = rows_of(X, Y.clip(-2.5, 2.5))
    rows[[100, 500]] = [[[1e6, 3.0, 5.0]], [[np.nan, 0.0, 0.0]]]
    found = fitted(Linear(2), items_of(rows, noise))
    assert found.fit.values == pytest.approx(W, abs=0.01)
    assert found.rejected[[100, 500]].all()
    assert found.rejected.sum() == pytest.approx((np.abs(Y) > 2.5).sum(), rel=0.25)


def test_columns_that_move_together_are_undetermined_and_the_others_are_not():
    x = np.column_stack([X, X[:, 1]])
    fit = fitted(Linear(3), items_of(rows_of(x, Y), 0.01)).fit
    assert fit.undetermined.tolist() == [False, True, True]
    assert fit.values[0] == pytest.approx(2.0, abs=0.01)


def two_equations(coupling):
    """w₀ enters an equation with a known term, and one without; w₁ enters the second only."""
    x, zero = waves(1000, 3), np.zeros(1000)
    first = np.column_stack([coupling * x[:, 0], zero, -2 * coupling * x[:, 0] + 0.3 * x[:, 1]])
    second = np.column_stack([x[:, 1] + 0.1 * x[:, 2], -2 * x[:, 1], zero])
    return items_of(np.stack([first, second], axis=1))


def test_an_equation_with_no_known_term_does_not_shrink_its_unknowns():
    fit = fitted(Linear(2, [2, 0]), two_equations(1.0)).fit
    assert fit.values == pytest.approx([2.0, 1.0], rel=0.02)


def test_its_scale_is_open_if_no_other_equation_fixes_it():
    fit = fitted(Linear(2, [-1, 0]), two_equations(0.0)).fit
    assert fit.undetermined.all()
    assert fit.values == pytest.approx([1.0, 0.5], rel=0.02)
