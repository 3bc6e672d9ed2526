"""Random PIDs on the shipped pendulum, and on the two-link arm."""

import numpy as np
from support import runs

from irl_ros.model.sources import find_model
from irl_ros.simulation import load_plant

MAKES = {
    "conditional": {"limit": 2.0},
    "back_calculation": {"limit": 2.0, "tracking_time": 0.2},
    "clamp": {"i_limit": 0.35},
    "term_clamp": {"i_limit": 0.35},
}
JOINTS = ("shoulder", "elbow")


def random_plant(folder, seed, period=0.01):
    """Return a plant and the make of its PID."""
    rng = np.random.default_rng(seed)
    kind = list(MAKES)[seed % len(MAKES)]
    derivative = ["velocity", "measurement", "error"][seed % 3]
    make = {"derivative": derivative, "antiwindup": kind, **MAKES[kind]}
    gains = {"kp": 5.0, "ki": 7.0, "kd": 0.5} | ({"filter": 0.03} if derivative == "error" else {})
    truth = {f"torque_{k}": float(v * rng.uniform(0.7, 1.4)) for k, v in gains.items()}
    keys = {
        "truth": {"J": 0.04, "b": 0.1, "weight": 0.7} | truth,
        "agent": {"period": period, "sum": ["after", "before"][seed // 12 % 2], **make},
        "signals": {"target": f"0.8*sin(2.4*floor(t/{rng.uniform(0.9, 1.6):.3f}) + {seed})"},
    }
    path = runs.variant(folder, "pid", ".plant.yaml", **keys)
    return load_plant(runs.variant(folder, "pid"), path), make


def arm(folder, topics):
    """Return the arm under a PID on each joint, with these sources for its signals."""
    urdf = str(find_model("two_link_arm").with_suffix(".urdf"))
    goal = {j: f"{j}_target" for j in JOINTS} | {f"{j}_velocity": f"{j}_speed" for j in JOINTS}
    keys = {"urdf": urdf, "identify": ["viscous"], "goal": goal, "agent": {"type": "pid"}}
    model = runs.write_yaml(folder / "arm.yaml", keys | {"topics": topics})
    truth, signals = {}, {}
    for k, j in enumerate(JOINTS, 1):
        gains = {"kp": 90 / k**2, "ki": 120 / k**2, "kd": 8 / k**2, "ff": 0.5}
        truth |= {f"{j}_viscous": 0.4} | {f"{j}_effort_{n}": v for n, v in gains.items()}
        signals[f"{j}_target"] = f"0.5*sin({k + 1}*t) + 0.2*sin({4 * k + 3}*t)"
        signals[f"{j}_speed"] = (
            f"{0.5 * (k + 1)}*cos({k + 1}*t) + {0.8 * k + 0.6}*cos({4 * k + 3}*t)"
        )
    agent = {"period": 0.005, "derivative": "velocity"}
    plant = {"truth": truth, "signals": signals, "agent": agent}
    return load_plant(model, runs.write_yaml(folder / "arm.plant.yaml", plant))
