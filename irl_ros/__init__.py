"""Learn, online, how a robot moves and what it wants.

The names in `__all__` are the whole public Python API. They load on first use, so that a node
can limit BLAS's threads before NumPy starts.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from irl_ros.errors import IrlError
    from irl_ros.learning.estimate import Estimate
    from irl_ros.learning.run.observer import Observer
    from irl_ros.learning.settings import Settings
    from irl_ros.model import load_model

__all__ = ["Estimate", "IrlError", "Observer", "Settings", "load_model"]

_MODULES = {
    "Estimate": "irl_ros.learning.estimate",
    "IrlError": "irl_ros.errors",
    "Observer": "irl_ros.learning.run.observer",
    "Settings": "irl_ros.learning.settings",
    "load_model": "irl_ros.model",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'irl_ros' has no attribute {name!r}")
    return getattr(importlib.import_module(_MODULES[name]), name)
