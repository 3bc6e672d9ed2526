"""Sound logs with ordinary noise, and real robots under linear models: no false story."""

import json
import warnings

import numpy as np
import pytest
import yaml
from support import random_problems, runs

from irl_ros import load_model
from irl_ros.cli.main import main
from irl_ros.learning.estimate import USABLE

# Each log's statuses, causes and changes.
ORDINARY = {
    "coarse_encoder": (USABLE, [], []),
    "coarse_encoder_chain": (USABLE, [], []),
    "fast_change": (USABLE, [], ["dynamics"]),
    "fast_delay": (("approximate", "poor_fit"), ["input_delay"], []),
    "fast_motor": (("converged",), [], []),
    "pushed_lqr": (USABLE, [], []),
    "slow_mpc": (("converged",), [], []),
}


@pytest.mark.parametrize("name", ORDINARY)
def test_an_ordinary_log(data, name):
    folder, (statuses, causes, changes) = data / "ordinary" / name, ORDINARY[name]
    estimate = runs.learn_log(load_model(folder / "model.yaml"), folder / "log.csv")
    assert estimate.status in statuses
    assert [finding.cause for finding in estimate.findings] == causes
    assert [change.what for change in estimate.changes] == changes
    truth = yaml.safe_load((folder / "truth.yaml").read_text())
    assert causes or random_problems.errors(estimate, truth).max() < 3


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.long
def test_a_random_mechanism(tmp_path, seed):
    problem = random_problems.problem(seed)
    estimate = problem.learn(tmp_path)
    assert (estimate.status, estimate.findings, estimate.changes) == ("converged", (), ())
    assert random_problems.errors(estimate, problem.truth).max() < 4


@pytest.fixture
def fit(data, capsys):
    def fit(name, log="fit.csv"):
        with warnings.catch_warnings():
            warnings.simplefilter("error", RuntimeWarning)
            assert (
                main(["fit", str(data / name / "linear.yaml"), str(data / name / log), "--json"])
                == 0
            )
        result = json.loads(capsys.readouterr().out)
        assert (result["findings"], result["changes"]) == ([], [])
        return result

    return fit


@pytest.mark.parametrize("name", ["go2_leg", "heater_lqr"])
def test_a_real_robot_ends_usable(fit, name):
    assert fit(name)["status"] in USABLE


def test_the_heater_needs_no_parameter(fit):
    result = fit("heater")
    assert result["status"] in USABLE
    assert result["estimates"]["a2"] == pytest.approx(2623, rel=0.15)


def test_the_crazyflies_motors(fit):
    assert fit("crazyflie")["estimates"]["Tm"] == pytest.approx(0.072, rel=0.1)


def test_a_cars_gap_is_not_in_degrees(fit):
    assert "No cause was found" in fit("cars", "short_push.csv")["advice"]


def test_the_darts_steering_acts_late(fit):
    assert 0.02 < fit("dart")["delays"]["steering"] < 0.15


@pytest.mark.parametrize("rows", [slice(4000, None), slice(None, None, 5)], ids=["late", "slow"])
def test_other_parts_of_the_emps_list_no_change(data, rows):
    t, position, voltage = np.loadtxt(data / "emps/log.csv", delimiter=",", skiprows=1)[rows].T
    values = np.column_stack([position, np.nan * t, voltage])
    estimate = runs.learn(load_model(data / "emps/model.yaml"), t, values)
    assert (estimate.status, estimate.changes) == ("approximate", ())
