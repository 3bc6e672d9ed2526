import numpy as np
import pytest
from support import faults, spare_terms

from irl_ros.learning.regression.problem import Fit
from irl_ros.learning.regression.pruning import needless


def fit_with(values, covariance):
    none = np.zeros((len(values), 0))
    return Fit.prior(np.array(values))._replace(covariance=np.array(covariance), null_space=none)


def test_of_two_terms_that_mimic_each_other_one_stays():
    fit = fit_with([0.6, 0.4, 0.01], [[0.25, -0.2499, 0], [-0.2499, 0.25, 0], [0, 0, 0.01]])
    assert needless(fit, np.array([True, True, True])).tolist() == [False, True, True]
    assert needless(fit, np.array([True, False, False])).tolist() == [True, False, False]


@pytest.mark.parametrize("noise", [0.0, 0.01])
def test_exactly_the_true_terms_of_the_papers_problem_stay(tmp_path, noise):
    model, estimate = spare_terms.learn(tmp_path, seed=0, noise=noise)
    assert (estimate.status, estimate.pruned) == ("converged", spare_terms.SPARE)
    assert {estimate.estimates[name] for name in spare_terms.SPARE} == {0.0}
    formulas = str(model.formulas(estimate.estimates))
    assert "sin(3*x2)" not in formulas
    assert "x2**4" not in formulas
    assert "atan(5*x1)" in formulas


@pytest.mark.parametrize("identify", ["payload", "links"])
def test_an_arms_dry_friction_stays_only_where_there_is_some(tmp_path, identify):
    log = faults.arm(more=lambda q, v, a: np.sign(v) * [0, 0.8, 0]).noisy(0.005)
    names = [f"{joint}_coulomb" for joint in faults.JOINTS]
    estimate = log.learn(tmp_path, identify=["viscous", "coulomb", identify], candidates=names)
    assert estimate.pruned == ("pan_coulomb", "bend_coulomb")
    assert [estimate.theta[name] for name in names] == [0, pytest.approx(0.8, rel=0.03), 0]
