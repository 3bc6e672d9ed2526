"""The learning core on physics that is not ours, with no middleware in between."""

import numpy as np
import pytest
from support.model_files import write_yaml

from irl_ros.learning.run.observer import Observer
from irl_ros.model import load_model

pytest.importorskip("pinocchio")
pytest.importorskip("mujoco")

from support.mujoco_arm import DESIGNS, Arm, assert_recovered


@pytest.mark.parametrize(
    ("name", "status", "causes"),
    [("two", "converged", []), ("seven", "approximate", ["missing_term"])],
)
def test_payload_friction_cost_and_policy_come_back(tmp_path, name, status, causes):
    """MuJoCo's implicit damping acts like a rotor, and adds a third to the payload's inertia."""
    design = DESIGNS[name]
    path = write_yaml(tmp_path / "arm.yaml", design.model_keys())
    observer = Observer(load_model(path, design.urdf.read_text()))
    times, values = map(np.array, zip(*Arm(design).samples(20), strict=True))
    observer.add_many(times, values)
    estimate = observer.flush()
    assert_recovered(estimate, design.dynamics_truth | design.cost_truth)
    assert (estimate.status, [finding.cause for finding in estimate.findings]) == (status, causes)
    assert all("rotor" in finding.message for finding in estimate.findings)
    assert Arm(design).policy_error(observer.predict) < 0.05
