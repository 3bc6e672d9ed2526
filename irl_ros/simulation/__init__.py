"""A plant and its demonstrator, made from a model file and a plant file of true values."""

from irl_ros.simulation.plant import Plant, load_plant
from irl_ros.simulation.simulator import SimulationSettings, Simulator

__all__ = ["Plant", "SimulationSettings", "Simulator", "load_plant"]
