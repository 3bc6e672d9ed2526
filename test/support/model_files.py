"""Write small model and plant files, and take numeric derivatives."""

import numpy as np
import yaml

from irl_ros.model import load_model
from irl_ros.simulation import load_plant

CART = {
    "states": ["p", "v"],
    "inputs": ["u"],
    "unknowns": ["k", "d", "q"],
    "dynamics": ["dot(p) = v", "dot(v) = -k*p - d*v + u"],
    "cost": "q*p**2 + v**2 + u**2",
    "value": "quadratic",
}


def write_yaml(path, keys):
    """Write a map, leaving out the keys whose value is None."""
    given = {key: value for key, value in keys.items() if value is not None}
    path.write_text(yaml.safe_dump(given, sort_keys=False, allow_unicode=True), encoding="utf-8")
    return path


def write_cart(folder, **changes):
    """Write the model of a cart on a spring, with some keys changed."""
    return write_yaml(folder / "cart.yaml", CART | changes)


def load_cart(folder, **changes):
    return load_model(write_cart(folder, **changes))


def cart_plant(folder, model=None, **changes):
    """Return the cart with no spring under an LQR, with keys of its model and its plant changed."""
    keys = {"truth": {"k": 0, "d": 0, "q": 1}, "policy": "lqr", **changes}
    return load_plant(write_cart(folder, **(model or {})), write_yaml(folder / "true.yaml", keys))


def evaluated(rows, values):
    """Return the value of rows, given their unknowns."""
    return rows @ [*values, 1.0]


def central_differences(function, points, step=1e-6):
    """Differentiate a batch function by each column of `points`, which becomes axis 1."""
    nudges = step * np.eye(points.shape[1])
    return np.stack([function(points + d) - function(points - d) for d in nudges], 1) / (2 * step)
