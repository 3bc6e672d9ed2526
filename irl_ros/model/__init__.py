"""Equations or a URDF in; names and fast numeric functions out."""

from pathlib import Path

from irl_ros.errors import NeedsDescription
from irl_ros.model.interface import Model

__all__ = ["Model", "NeedsDescription", "load_model"]


def load_model(source: str | Path, robot_description: str | None = None) -> Model:
    """Read a model file, given by its path or by the name of a shipped model.

    `robot_description` is the URDF's text, for a model whose `urdf` names a topic.
    """
    from irl_ros.model.model_file import read_model_file  # SymPy takes long to import

    return read_model_file(source, robot_description).model
