"""A whole arm, live: its cost on top, its combinations in the diagnostics, and `~/export`."""

import pytest

pytest.importorskip("pinocchio")

from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from std_srvs.srv import Trigger
from support import arms
from support.runs import variant

from irl_ros import load_model
from irl_ros.learning.estimate import USABLE
from irl_ros.model.sources import SHIPPED
from irl_ros.simulation import load_plant


@pytest.mark.long
def test_the_node_learns_a_whole_arm_under_its_cost_and_exports_it(graph, tmp_path):
    urdf, target = str(SHIPPED / "two_link_arm.urdf"), tmp_path / "out.urdf"
    model = variant(tmp_path, "two_link_arm", urdf=urdf, identify=arms.EVERYTHING)
    observer = graph.observer(model=str(model), export=str(target))
    answer = observer.call("export", Trigger)
    assert (answer.success, target.exists()) == (False, False)
    assert "nothing has been learned" in answer.message

    graph.simulator(model="two_link_arm", speed=2.0)
    estimate = observer.wait_for(lambda e: e.time > 6 and e.status in USABLE)
    truth = load_plant("two_link_arm").truth
    weights = {name: truth[name] for name in estimate.weights if name.startswith(("q_", "r_"))}
    assert {name: estimate.weights[name] for name in weights} == pytest.approx(weights, rel=0.05)
    assert any(each.std < 0.01 * each.value for each in estimate.combinations)

    elsewhere = Parameter("export", value=str(tmp_path / "other.urdf")).to_parameter_msg()
    refusal = observer.call("set_parameters", SetParameters, parameters=[elsewhere])
    assert not refusal.results[0].successful
    answer = observer.call("export", Trigger)
    assert (answer.success, answer.message) == (True, f"wrote {target}")
    arms.assert_physical(target.read_text())
    again = load_model(variant(tmp_path, "two_link_arm", urdf=str(target), identify=["offset"]))
    damping = again.arm.coefficients["viscous"][:, -1]
    assert damping == pytest.approx([truth["shoulder_viscous"], truth["elbow_viscous"]], rel=0.05)
