"""MPCs that keep out of a disc, on logs of do-mpc and of the simulator."""

import pytest
import yaml
from support import runs

from irl_ros import IrlError, load_model
from irl_ros.simulation import load_plant

long = pytest.mark.long
NOISY = {"clearance": 0.06, "s": 0.06, "q": 0.08}


@pytest.mark.parametrize(
    "name",
    [
        "hard",
        *(pytest.param(n, marks=long) for n in ("gauss", "soft")),
        *(pytest.param(f"{n}_noisy", marks=long) for n in ("gauss", "hard", "soft")),
    ],
)
def test_the_weights_and_the_obstacle_are_found(data, name):
    folder = data / "obstacles" / name
    estimate = runs.learn_log(load_model(folder / "model.yaml"), folder / "log.csv")
    assert (estimate.status in ("converged", "approximate"), estimate.changes) == (True, ())
    for unknown, value in yaml.safe_load((folder / "truth.yaml").read_text()).items():
        within = NOISY.get(unknown, 0.25) if "noisy" in name else 0.01
        assert estimate.weights[unknown] == pytest.approx(value, rel=within)
        assert estimate.weights[unknown] == pytest.approx(value, abs=3 * estimate.std[unknown])


def model_file(folder, *constraints):
    keys = {"states": ["x", "y"], "inputs": ["a", "b"], "dynamics": ["dot(x) = a", "dot(y) = b"]}
    keys |= {"unknowns": {"q": 1, "room": 0.3}, "columns": {n: n for n in ("gx", "gy", "ox")}}
    keys |= {"goal": {"x": "gx", "y": "gy"}, "cost": "q*((x - gx)**2 + (y - gy)**2) + a**2 + b**2"}
    agent = {"type": "mpc", "period": 0.1, "horizon": 8, "constraints": list(constraints)}
    return runs.write_yaml(folder / "mover.yaml", keys | {"agent": agent})


def test_an_obstacle_may_move(tmp_path):
    model = model_file(tmp_path, "room <= sqrt((x - ox)**2 + y**2)")
    turn = "2.8*floor(t/3)"
    signals = {"gx": f"1.5*cos({turn})", "gy": f"1.5*sin({turn})", "ox": "0.3*sin(0.5*t)"}
    keys = {
        "truth": {"q": 3.0, "room": 0.5},
        "signals": signals,
        "initial_state": {"x": -1, "y": 1},
    }
    plant = load_plant(model, runs.write_yaml(tmp_path / "mover.plant.yaml", keys))
    estimate = runs.learn(plant.model, *runs.simulate(plant, 15.0, step=0.1))
    assert estimate.weights == pytest.approx(plant.truth, rel=0.01)


@pytest.mark.parametrize(
    ("constraint", "cause"),
    [
        ("x == room", "expected one comparison"),
        ("0 < x < room", "expected one comparison"),
        ("gx > room", "holds no state"),
        ("a > room", "'a' is an input"),
        ({"price": 1}, "'keep' is missing"),
    ],
)
def test_a_bad_constraint_is_named(tmp_path, constraint, cause):
    with pytest.raises(IrlError, match=cause):
        load_model(model_file(tmp_path, constraint))
