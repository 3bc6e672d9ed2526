import numpy as np
import pytest

from irl_ros import Settings
from irl_ros.learning.methods.paper.history_stack import HistoryStack

WEIGHTS = np.array([2.0, 3.0])
CLOSE = [[1, 1], [1, 1.01]]


def offered(features, etas=None, **settings):
    stack = HistoryStack(np.zeros(2), 1, 2, Settings(N=2, **settings))
    for time, row in enumerate(np.array(features, dtype=float)):
        stack.offer(time, np.array([[*row, -row @ WEIGHTS]]), row, etas[time] if etas else 1.0)
    return stack


def test_the_weights_wait_for_a_full_stack_and_for_the_gate():
    assert offered(CLOSE[:1]).weights.tolist() == [0, 0]
    assert offered(CLOSE, kappa1=100.0).weights.tolist() == [0, 0]
    assert offered(CLOSE).weights == pytest.approx(WEIGHTS)


def test_a_swap_lowers_the_condition_number_within_both_thresholds():
    rows, before = [*CLOSE, [1, -1]], offered(CLOSE).condition
    assert offered(rows).condition == pytest.approx(1.0)
    assert offered(rows, xi1=1e-9).condition == before
    assert offered(rows, xi2=6.0).condition == before


def test_a_better_eta_purges_only_a_well_conditioned_stack():
    rows, etas = [*CLOSE, [1, 1.005]], [0.5, 0.4, 0.3]
    assert offered(rows, etas).purges == 1
    assert offered(rows, etas).weights == pytest.approx(WEIGHTS)
    assert offered(rows, [0.5, 0.4, 0.45]).purges == 0
    assert offered(rows, etas, kappa2=100.0).purges == 0


def test_time_purges_too():
    assert offered(CLOSE * 5, purge_time=2.5).purges == 3


@pytest.mark.parametrize("weights", [1, 4])
def test_the_swaps_are_those_of_trying_every_place(weights):
    def condition(rows):
        regressors = np.concatenate(rows)[:, :-1]
        return np.linalg.cond(regressors / np.linalg.norm(regressors, axis=0)) ** 2

    rng = np.random.default_rng(0)
    offers = rng.standard_normal((150, 2, weights + 1)) @ rng.random((weights + 1, weights + 1))
    stack = HistoryStack(np.zeros(weights), 2, 1, Settings(N=12, xi1=0.999))
    kept = list(offers[:12])
    for rows in offers[12:]:
        best = min(([*kept[:i], rows, *kept[i + 1 :]] for i in range(12)), key=condition)
        kept = best if condition(best) < 0.999 * condition(kept) else kept
    for rows in offers:
        stack.offer(0.0, rows, np.zeros(1), np.inf)
    assert np.array_equal(stack.snapshot()["rows"], kept)
    table = np.concatenate(kept)
    assert stack.weights == pytest.approx(-np.linalg.pinv(table[:, :-1]) @ table[:, -1])
