"""Run simulated plants and the logs of real robots through the observer."""

from pathlib import Path

import numpy as np
import yaml
from support.model_files import write_yaml

from irl_ros import Observer, Settings, load_model
from irl_ros.model.sources import find_model
from irl_ros.signals.logs import feed
from irl_ros.simulation import SimulationSettings, Simulator, load_plant

PENDUBOT_LOGS = ("pendubot/experiment02.csv", "pendubot/experiment03.csv")
# As the DFKI RIC Underactuated Robotics Lab published them.
PENDUBOT_Q = {"q1": 1.92, "q2": 1.92, "q3": 0.3, "q4": 0.3}
PENDUBOT_PARAMETERS = {
    "a": 0.056909908528,
    "b": 0.050869848128,
    "h": 0.031990664382,
    "g1": 2.254392845058,
    "g2": 1.569142087937,
}
# The seconds before anyone pushes the pendulum.
PENDULUM_SPANS = {"pendulum/data_measured.csv": 4.5, "pendulum/data_measured_1kg.csv": 8.0}
ENCODER_STEP = 4e-4


def simulate(plant, duration, **settings):
    """Return the times and values of a plant, or of the shipped one of that name."""
    plant = load_plant(plant) if isinstance(plant, str) else plant
    return Simulator(plant, SimulationSettings(**settings)).run(duration)


def observe(model, times, values, **settings):
    """Return an observer that has learned from all the samples."""
    observer = Observer(model, Settings(**settings))
    observer.add_many(times, values)
    observer.flush()
    return observer


def learn(model, times, values, **settings):
    return observe(model, times, values, **settings).estimate


def learn_log(model, path, **settings):
    observer = Observer(model, Settings(**settings))
    feed(model, path, observer)
    return observer.flush()


def learn_pendulum(data, log):
    table = np.loadtxt(data / log, delimiter=",", skiprows=1)
    table = table[table[:, 0] < PENDULUM_SPANS[log]]
    return learn(load_model("pendulum"), table[:, 0], table[:, 1:])


def from_encoder(model, values):
    """Return the values with positions in encoder counts, and with no velocities."""
    values, column = values.copy(), model.signals.names.index
    for velocity, position in model.dynamics.positions.items():
        counts = np.round(values[:, column(model.states[position])] / ENCODER_STEP)
        values[:, column(model.states[position])] = counts * ENCODER_STEP
        values[:, column(model.states[velocity])] = np.nan
    return values


def largest_error(estimates, truth):
    return max((abs(value - truth[name]) for name, value in estimates.items()), default=0.0)


def variant(folder, name, suffix=".yaml", **changes):
    """Write a shipped model, or with another suffix its plant, with some keys changed."""
    keys = yaml.safe_load(find_model(name).with_suffix(suffix).read_text(encoding="utf-8"))
    return write_yaml(folder / f"{Path(name).stem}{suffix}", keys | changes)


def released_gazebo_arm(folder):
    """Return the model and the weights of the Gazebo logs, whose LQR is of continuous time."""
    example = Path(__file__).resolve().parents[2] / "examples/gazebo"
    keys = {"urdf": str(example / "arm.urdf"), "agent": None, "linearize": True}
    keys |= {"value": "quadratic", "gravity": None}
    model = load_model(variant(folder, example / "model.yaml", **keys))
    weights = {"q_shoulder": 200, "q_elbow": 120, "r_elbow_effort": 2}
    return model, weights | {"q_shoulder_velocity": 10, "q_elbow_velocity": 5}
