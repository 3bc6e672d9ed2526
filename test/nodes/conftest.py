import importlib.util

import pytest

from irl_ros.simulation import load_plant

if importlib.util.find_spec("rclpy") is None:
    collect_ignore_glob = ["*test_*.py"]


@pytest.fixture
def graph(tmp_path):
    from support.ros import Graph

    with Graph(tmp_path) as graph:
        yield graph


@pytest.fixture(scope="session")
def oscillator():
    return load_plant("oscillator")
