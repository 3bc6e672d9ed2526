"""The learning core on physics that is not ours, with no middleware in between."""

import numpy as np
import pytest
from support.model_files import write_yaml

from irl_ros.learning.run.observer import Observer
from irl_ros.model import load_model

pytest.importorskip("pinocchio")
pytest.importorskip("mujoco")

from support.mujoco_arm import DESIGNS, Arm, assert_recovered


@pytest.mark.parametrize("name", ["two", pytest.param("seven", marks=pytest.mark.long)])
def test_payload_friction_cost_and_policy_come_back(tmp_path, name):
    """MuJoCo's joints stick, and its implicit damping acts like a rotor. std must cover both."""
    design = DESIGNS[name]
    path = write_yaml(tmp_path / "arm.yaml", design.model_keys())
    observer = Observer(load_model(path, design.urdf.read_text()))
    times, values = map(np.array, zip(*Arm(design).samples(20), strict=True))
    observer.add_many(times, values)
    estimate = observer.flush()
    assert_recovered(estimate, design.dynamics_truth | design.cost_truth)
    assert (estimate.status, estimate.findings) == ("converged", ())
    for unknown, true in design.dynamics_truth.items():
        assert abs(estimate.estimates[unknown] - true) < 3 * estimate.std[unknown], unknown
    assert Arm(design).policy_error(observer.predict) < 0.05
