import signal
import sys
from pathlib import Path

import pytest
from rcl_interfaces.srv import GetParameters
from rclpy.parameter import parameter_value_to_python
from support.ros import within

from irl_ros.nodes.children import node_command


def catches(process, number):
    lines = Path(f"/proc/{process.popen.pid}/status").read_text().splitlines()
    mask = next(line.split()[1] for line in lines if line.startswith("SigCgt"))
    return int(mask, 16) >> (number - 1) & 1


def has_loaded(process, library):
    return library in Path(f"/proc/{process.popen.pid}/maps").read_text()


@pytest.mark.parametrize(
    ("node", "moment", "number"),
    [
        ("observer", "at once", signal.SIGINT),
        ("observer", "importing", signal.SIGTERM),
        ("observer", "joining the graph", signal.SIGINT),
        ("observer", "running", signal.SIGTERM),
        ("plant_simulator", "running", signal.SIGINT),
    ],
)
def test_a_signal_ends_a_node_cleanly(graph, node, moment, number):
    process = graph.start(node_command(node, {}))
    graph.wait_until(
        {
            "at once": lambda: catches(process, signal.SIGTERM),
            "importing": lambda: has_loaded(process, "numpy"),
            "joining the graph": lambda: has_loaded(process, "librmw_dds_common"),
            "running": lambda: "[INFO]" in process.output,
        }[moment]
    )
    while process.popen.poll() is None:  # an impatient user, or a launch file passing it on
        process.popen.send_signal(number)
        graph.node.spin_once()
    assert process.wait() == 0
    assert all("[INFO]" in line for line in process.output.splitlines())


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--ros-args -p model:=oscilator", "did you mean 'oscillator'?"),
        ("--ros-args -p Ts:=-1", "parameter 'Ts' must be at least"),
        ("--ros-args -p use_sim_time:=3", "use_sim_time"),
        ("--ros-args -p history:=absent.csv", "absent.csv"),
        ("--ros-args --params-file twice.yaml", "twice.yaml, line 4"),
        ("--ros-args -p qos_overrides./control.subscription.reliability:=sure", "'best_effort'"),
        ("model:=oscillator", "parameters follow --ros-args"),
    ],
)
def test_bad_input_gets_one_message_and_status_2(graph, tmp_path, arguments, cause):
    (tmp_path / "twice.yaml").write_text("/**:\n  ros__parameters:\n    Ts: 0.01\n    Ts: 0.02\n")
    command = [sys.executable, "-m", "irl_ros", "observer", *arguments.split()]
    process = graph.start(command, cwd=tmp_path)
    assert process.wait() == 2
    (message,) = process.output.splitlines()
    assert cause in message


def test_a_parameter_file_is_read_as_it_was_meant(graph, tmp_path):
    path = tmp_path / "parameters.yaml"
    text = "/**:\r\n  ros__parameters:  # η\r\n    Ts: 1e-2\r\n    query_low: [-1, -0.5]\r\n"
    path.write_bytes(text.encode("utf-16"))
    arguments = ["--params-file", path, "-p", "query_high:=[1, 0.5]", "-p", "T1:=2"]
    observer = graph.observer(arguments=arguments)
    names = ["Ts", "query_low", "query_high", "T1"]
    values = observer.call("get_parameters", GetParameters, names=names).values
    assert list(map(parameter_value_to_python, values)) == [0.01, [-1, -0.5], [1, 0.5], 2]
    assert isinstance(parameter_value_to_python(values[-1]), float)


def test_blas_gets_one_thread_whatever_the_environment_says(graph):
    def threads(setting):
        environment = {"environment": {"OPENBLAS_NUM_THREADS": setting}}
        observer = graph.observer(namespace=f"with_{setting}", options=environment)
        observer.wait_for()
        tasks = Path(f"/proc/{observer.popen.pid}/task").iterdir()
        # A thread that nothing has named, as BLAS's are, has its process's name.
        return sum((task / "comm").read_text().startswith("python") for task in tasks)

    assert threads("2") == threads("1")


def test_without_the_service_type_the_nodes_say_so_and_work(graph, tmp_path, oscillator):
    (tmp_path / "irl_ros_interfaces.py").write_text("raise ImportError")
    hidden = {"cwd": tmp_path}  # `python -m` looks there first
    observer = graph.observer(options=hidden)
    simulator = graph.start(node_command("plant_simulator", {"speed": 4}), **hidden)
    observer.wait_for(within(oscillator.truth, 0.01))
    assert observer.output.count("QueryControl is not built") == 1
    assert simulator.output.count("QueryControl is not built") == 1
