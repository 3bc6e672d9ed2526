"""Settings and fixtures for the whole suite. Processes that tests start inherit the settings."""

import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# Several test processes share the cores. This must be set before NumPy loads.
os.environ["OPENBLAS_NUM_THREADS"] = "1"
os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
if os.environ.get("ROS_DISTRO") == "humble":
    os.environ["ROS_LOCALHOST_ONLY"] = "1"
# Without it, a message field of the wrong type is garbled in silence.
os.environ["ROS_PYTHON_CHECK_FIELDS"] = "1"

settings.register_profile(
    "repeatable", derandomize=True, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("repeatable")


@pytest.fixture(scope="session")
def data():
    """The folder with the logs of real robots."""
    folder = os.environ.get("IRL_ROS_DATA")
    if not folder:
        pytest.skip("IRL_ROS_DATA does not name the folder with the logs of real robots")
    return Path(folder)


@pytest.fixture(scope="session")
def gazebo_python():
    """A Python that has Gazebo."""
    from support.gazebo_systems import install

    if python := install.find():
        return python
    give_up = pytest.fail if os.environ.get("IRL_ROS_NEED_GAZEBO") else pytest.skip
    return give_up("Gazebo's Python bindings are not installed; `make gazebo` installs them")
