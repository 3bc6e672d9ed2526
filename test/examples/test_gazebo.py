"""The Gazebo example, as far as it can be tested without Gazebo. MuJoCo moves the arm."""

import itertools
import runpy
import signal
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml

xacro = pytest.importorskip("xacro")
mujoco = pytest.importorskip("mujoco")
pytest.importorskip("pinocchio")
pytest.importorskip("rclpy")

from rclpy.time import Time  # noqa: E402
from rosgraph_msgs.msg import Clock  # noqa: E402
from sensor_msgs.msg import JointState  # noqa: E402
from std_msgs.msg import Float64MultiArray  # noqa: E402
from support.ros import Graph  # noqa: E402

from irl_ros.simulation import load_plant  # noqa: E402

ROOT = Path(__file__).resolve().parents[2]
EXAMPLE = ROOT / "examples/gazebo"
DESCRIPTION = xacro.process_file(str(EXAMPLE / "loaded_arm.urdf.xacro")).toxml()
ROBOT = ElementTree.fromstring(DESCRIPTION)
CONFIG = {
    node: section["ros__parameters"]
    for node, section in yaml.safe_load((EXAMPLE / "controllers.yaml").read_text()).items()
}


class Arm:
    """The robot and the controllers that the example's files describe, in step with commands."""

    def __init__(self, graph):
        self.graph = graph
        self.model = mujoco.MjModel.from_xml_string(DESCRIPTION)
        self.model.opt.timestep = 1 / CONFIG["controller_manager"]["update_rate"]
        self.model.opt.gravity[2] = -9.8  # as in Gazebo
        self.data = mujoco.MjData(self.model)
        self.joints = CONFIG["effort_controller"]["joints"]
        self.clock = graph.node.create_publisher(Clock, "/clock", 10)
        self.states = graph.node.create_publisher(JointState, "joint_states", 100)
        self.commands = graph.listen("effort_controller/commands", Float64MultiArray)
        self.controls = graph.listen("control", JointState)

    def broadcast(self):
        stamp = Time(nanoseconds=round(1e9 * (1 + self.data.time))).to_msg()
        state = JointState(name=sorted(self.joints))  # not the order of the commands
        state.header.stamp = stamp
        state.position = [self.data.joint(name).qpos.item() for name in state.name]
        state.velocity = [self.data.joint(name).qvel.item() for name in state.name]
        self.clock.publish(Clock(clock=stamp))
        self.states.publish(state)
        return stamp

    def command(self):
        """Send the state, and return the demonstrator's answer to it."""
        self.commands.clear()
        stamp = self.broadcast()
        self.graph.wait_until(lambda: self.commands and self.controls[-1].header.stamp == stamp)
        return self.commands[-1].data

    def run(self, seconds):
        rate = CONFIG["joint_state_broadcaster"]["update_rate"]
        for _ in range(seconds * rate):
            command = self.command()
            # gz_ros2_control reads a command in the update after the one that sent the state.
            mujoco.mj_step(self.model, self.data)
            for name, torque in zip(self.joints, command, strict=True):
                self.data.joint(name).qfrc_applied = torque
            mujoco.mj_step(self.model, self.data, round(1 / rate / self.model.opt.timestep) - 1)


def test_the_robot_offers_what_the_controllers_claim():
    assert Path(ROBOT.findtext("gazebo/plugin/parameters")).samefile(EXAMPLE / "controllers.yaml")
    controller = CONFIG["effort_controller"]
    for joint in controller["joints"]:
        assert ROBOT.find(f"joint[@name='{joint}']/limit") is not None
        offered = ROBOT.find(f"ros2_control/joint[@name='{joint}']")
        assert offered.find("command_interface").get("name") == controller["interface_name"]
        assert {s.get("name") for s in offered.iter("state_interface")} == {"position", "velocity"}


@pytest.mark.long
def test_the_observer_recovers_the_arm_and_the_demonstrators_cost(tmp_path):
    with Graph(tmp_path) as graph:
        demonstrator = graph.start([sys.executable, EXAMPLE / "demonstrator.py"])
        observer = graph.observer(model=str(EXAMPLE / "model.yaml"), use_sim_time=True)
        arm = Arm(graph)
        graph.wait_until(lambda: arm.states.get_subscription_count() == 2, "both nodes")
        graph.wait_until(lambda: arm.broadcast() and arm.commands and arm.controls, "an answer")
        arm.run(seconds=6)
        estimate = observer.wait_for(lambda estimate: estimate.time > 5)
        assert demonstrator.signal(signal.SIGINT) == 0
    truth = load_plant(EXAMPLE / "model.yaml").truth
    assert estimate.status == "converged"
    # The payload's small moment of inertia is below what this motion shows.
    assert estimate.estimates == pytest.approx(truth, rel=0.05, abs=0.003)


def test_no_phase_of_the_probe_takes_a_joint_near_its_stop():
    """Every sine at its peak, in every direction, is more than the probe ever gives."""
    plant, model = load_plant(EXAMPLE / "model.yaml"), mujoco.MjModel.from_xml_string(DESCRIPTION)
    model.opt.timestep, data, furthest = 0.005, mujoco.MjData(model), 0.0
    peak = plant.file.probing * np.sqrt(2 * 8)  # of eight sines
    for first, second in itertools.combinations(itertools.product((1, -1), repeat=2), 2):
        for signs in [first] * 200 + [second] * 200:
            data.qfrc_applied[:] = plant.policy([*data.qpos, *data.qvel]) + peak * signs
            mujoco.mj_step(model, data)
            furthest = max(furthest, *np.abs(data.qpos))
    assert furthest < model.jnt_range.max() - 0.5


def test_the_launch_file_starts_every_part():
    actions = pytest.importorskip("launch_ros.actions")
    launch_file = runpy.run_path(str(ROOT / "launch/gazebo.launch.py"))
    entities = launch_file["generate_launch_description"]().entities
    executables = [e.node_executable for e in entities if isinstance(e, actions.Node)]
    assert executables == [
        *("parameter_bridge", "robot_state_publisher", "create", "spawner"),
        sys.executable,
    ]
