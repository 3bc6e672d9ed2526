"""The launch files, run by upstream's own launch service."""

import signal
from functools import partial

import pytest

from irl_ros.model.sources import find_model
from irl_ros.simulation import load_plant

pytest.importorskip("launch_ros", reason="launch_ros is not on PyPI; source a ROS 2 to run these")

from support.ros import Graph, ObserverView, within


@pytest.fixture
def graph(tmp_path):
    with Graph(tmp_path) as graph:
        yield graph


def launch(graph, name, environment=None, **arguments):
    words = [f"{key}:={value}" for key, value in arguments.items()]
    command = ["ros2", "launch", "--noninteractive", "irl_ros", f"{name}.launch.py", *words]
    # A shell's background job ignores SIGINT, which `ros2 launch` would inherit.
    heed_sigint = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    return graph.start(
        command, environment=environment, preexec_fn=heed_sigint, start_new_session=True
    )


def assert_ends_cleanly(process, nodes):
    assert process.signal(signal.SIGINT) == 0
    assert process.output.count("process has finished cleanly") == nodes
    assert "Traceback" not in process.output


def test_demo_takes_a_model_a_file_a_namespace_and_sim_time(graph, tmp_path):
    parameters = tmp_path / "both.yaml"
    parameters.write_text(
        "/**/irl_observer: {ros__parameters: {model: oscillator, query_rate: 0}}\n"
        "/**/plant_simulator: {ros__parameters: {speed: 4}}\n"
    )
    process = launch(
        graph, "demo", model="vanderpol", params_file=parameters, namespace="r1", use_sim_time=True
    )
    observer = ObserverView(graph, "r1")
    estimate = observer.wait_for(within(load_plant("vanderpol").truth, 0.01))
    assert estimate.queries == 0
    assert observer.value("signals", "clock") == "simulated"
    assert_ends_cleanly(process, nodes=2)


def test_observe_leaves_to_the_file_what_is_not_given(graph, tmp_path):
    parameters = tmp_path / "observer.yaml"
    parameters.write_text("/**: {ros__parameters: {model: pendubot}}")
    process = launch(graph, "observe", params_file=parameters, checkpoint=tmp_path / "state.npz")
    assert "q4" in ObserverView(graph).wait_for().weights
    assert graph.node.count_publishers("joint_states") == 0
    assert_ends_cleanly(process, nodes=1)
    assert (tmp_path / "state.npz").is_file()


def test_observe_recognises_an_arm_that_has_no_description(graph):
    urdf = find_model("two_link_arm").with_suffix(".urdf")
    process = launch(graph, "observe", model="auto", urdf=urdf)
    graph.simulator(model="two_link_arm")
    assert "elbow_viscous" in ObserverView(graph).wait_for(lambda estimate: estimate.used).theta
    assert_ends_cleanly(process, nodes=1)


def test_a_parameter_file_that_is_not_there_is_not_skipped(graph, tmp_path):
    process = launch(graph, "observe", params_file=tmp_path / "absent.yaml")
    process.wait()
    assert "absent.yaml: cannot be read" in process.output


def test_fleet_gives_each_robot_an_observer_and_a_checkpoint(graph, tmp_path):
    process = launch(graph, "fleet", robots="left,/hall/right", checkpoint_dir=tmp_path / "kept")
    graph.simulator("left", speed=4)
    ObserverView(graph, "left").wait_for(within(load_plant("oscillator").truth, 0.01))
    assert ObserverView(graph, "hall/right").wait_for().status == "waiting"
    assert_ends_cleanly(process, nodes=2)
    assert (tmp_path / "kept/left.npz").is_file()
    assert (tmp_path / "kept/hall/right.npz").is_file()


def test_plot_subscribes_to_every_curve(graph, tmp_path):
    pytest.importorskip("rqt_plot")
    environment = {"QT_QPA_PLATFORM": "offscreen", "XDG_CONFIG_HOME": str(tmp_path)}
    process = launch(graph, "demo", environment, namespace="r1", plot=True)
    curves = {"theta": 3, "weights": 5, "eta": 1}
    graph.wait_until(
        lambda: {t: graph.node.count_subscribers(f"/r1/irl_observer/{t}") for t in curves} == curves
    )
    ObserverView(graph, "r1").wait_for(lambda estimate: estimate.status == "converged")
    assert_ends_cleanly(process, nodes=3)
