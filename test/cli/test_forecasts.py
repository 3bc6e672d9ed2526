"""`fit --ahead`, on real robots and on simulated ones."""

import json

import numpy as np
import pytest
from support import faults, hidden, runs

from irl_ros import load_model
from irl_ros.cli.main import main
from irl_ros.learning.estimate import USABLE

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture
def fit(capsys):
    def fit(model, log, *more):
        assert main(["fit", *map(str, (model, log, *more)), "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    return fit


@pytest.fixture
def real(fit, data):
    def real(model, name):
        log, check = (data / name / f"{part}.csv" for part in ("fit", "check"))
        result = fit(model, log, "--validate", check, "--ahead", "all")
        assert (result["findings"], result["changes"]) == ([], [])
        return result, result["forecast"]["signals"]

    return real


def test_the_heater(real, data):
    result, signals = real(data / "heater/model.yaml", "heater")
    assert (result["status"], result["undetermined"]) == ("not_unique", ["Ub", "CpH", "CpS"])
    assert result["estimates"]["Ua"] == pytest.approx(0.0417, rel=0.02)
    assert signals["Ts"]["rms"] < 0.8


def test_the_crazyflie_with_the_shipped_model(real):
    result, signals = real("quadrotor_thrust", "crazyflie")
    assert result["status"] in USABLE
    assert result["estimates"]["Tm"] == pytest.approx(0.072, rel=0.05)
    assert signals["az"]["rms"] < 0.53 < signals["az"]["baseline"]


def test_the_dart_with_the_shipped_model(real):
    result, signals = real("car_sideways", "dart")
    front = [result["estimates"][name] for name in ("Df", "Cf", "Bf")]
    assert front == pytest.approx([0.841, 0.841, 8.60], rel=0.15)
    assert {"Dr", "Cr"} <= set(result["undetermined"])
    assert signals["w"]["rms"] < 0.38


@pytest.mark.parametrize("ahead", ["0.1", "all"])
@pytest.mark.parametrize("make", [hidden.ROTOR.log, lambda seed: faults.joint(seed).noisy(0.01)])
def test_the_band_covers_the_misses_of_an_unseen_log(tmp_path, fit, make, ahead):
    (tmp_path / "other").mkdir()
    other = make(seed=2).write(tmp_path / "other")[1]
    found = fit(*make(seed=1).write(tmp_path), "--validate", other, "--ahead", ahead)["forecast"]
    assert found["ahead"] == ("all" if ahead == "all" else 0.1)
    for signal in found["signals"].values():
        assert signal["rms"] < 0.3 * signal["baseline"]
        assert 0.85 <= signal["covered"] <= 1


def test_a_start_uses_nothing_that_came_later(tmp_path, fit):
    """So a step in the output that no input explains is missed in full."""
    (tmp_path / "other").mkdir()
    log = hidden.ROTOR.log(noise=0.0)
    jumpy = log.changed(thrust=lambda y: y + 0.5 * (np.arange(len(y)) // 100 % 2))
    more = "--validate", jumpy.write(tmp_path / "other")[1], "--ahead", "0.5"
    assert fit(*log.write(tmp_path), *more)["forecast"]["signals"]["thrust"]["rms"] > 0.3


@pytest.mark.parametrize("name", ["oscillator", "two_link_arm"])
def test_a_learned_agent_drives(tmp_path, capsys, name):
    times, values = runs.simulate(name, 12.0)
    header = ",".join(["t", *load_model(name).signals.names])
    np.savetxt(tmp_path / "log.csv", np.column_stack([times, values]), "%.9g", ",", header=header)
    report = tmp_path / "report.html"
    arguments = ["fit", name, str(tmp_path / "log.csv"), "--ahead", "0.5", "--report", str(report)]
    assert main(arguments) == 0
    assert "0.5 s ahead, driven by the learned agent" in capsys.readouterr().out
    assert report.read_text("utf-8").count("Miss by time ahead") >= 2


def test_a_log_that_is_too_short_gets_a_warning(tmp_path, fit):
    result = fit(*faults.joint().write(tmp_path), "--ahead", "1000")
    assert result["forecast"] == {"ahead": 1000, "signals": {}}
    assert "nothing was forecast" in result["warnings"][0]


@pytest.mark.parametrize("ahead", ["0", "-1", "nan", "soon"])
def test_a_bad_time_is_refused(tmp_path, capsys, ahead):
    with pytest.raises(SystemExit, match="2"):
        main(["fit", *map(str, faults.joint().write(tmp_path)), f"--ahead={ahead}"])
    assert "--ahead" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("name", "gap", "share"),
    [
        pytest.param("short", 15.0, 0.4, marks=pytest.mark.long),
        ("long", 25.6, 0.4),
        pytest.param("person", 20.4, 0.6, marks=pytest.mark.long),
    ],
)
def test_a_real_car_seen_from_outside(fit, data, name, gap, share):
    log, check = (data / f"cars/{name}_{part}.csv" for part in ("fit", "check"))
    result = fit(data / "cars/model.yaml", log, "--validate", check, "--ahead", 5)
    assert (result["status"], len(result["goals"])) == ("approximate", 1)
    assert result["estimates"]["wanted_gap"] == pytest.approx(gap, abs=1.5)
    speed = result["forecast"]["signals"]["speed"]
    assert (speed["rms"] < share * speed["baseline"], speed["covered"] >= 0.8) == (True, True)
