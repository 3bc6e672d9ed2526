"""Hand the identified dynamics back: as the user's URDF, as MuJoCo's MJCF, or as a model file."""

import math
import os
from collections.abc import Iterable
from pathlib import Path

from irl_ros.errors import IrlError
from irl_ros.export.model_file import known_model
from irl_ros.export.urdf import identified_urdf
from irl_ros.files import replace_file
from irl_ros.learning.estimate import USABLE, Estimate
from irl_ros.model.interface import Model

__all__ = ["check_target", "export"]

_OF_ARMS, _YAML = (".urdf", ".xml"), (".yaml", ".yml")


def check_target(target: str | Path, model: Model, inputs: Iterable[str | Path] = ()) -> Path:
    """Return where an export would go, or raise `IrlError` if it cannot, or must not, go there."""
    path, kind = Path(os.path.realpath(os.path.expanduser(target))), Path(target).suffix.lower()
    sources = [model.document.path, *inputs, model.arm.path if model.arm else None]
    if kind not in _OF_ARMS + _YAML:
        cause = "an export's name must end in .urdf, .xml or .yaml"
    elif kind in _OF_ARMS and not model.arm:
        cause = f"{model.name} is not from a URDF; export it as a .yaml"
    elif not model.dynamics.unknowns:
        cause = f"{model.name} has no unknown in its dynamics, so there is nothing to export"
    elif any(_holds(source, path) for source in sources if source):
        cause = "this file is an input, and is never overwritten; choose another name"
    elif os.path.exists(path) and not os.path.isfile(path):
        cause = "cannot be written: it is not a regular file"
    elif not os.path.isdir(path.parent):
        cause = "cannot be written: its folder does not exist"
    else:
        return path
    raise IrlError(f"{target}: {cause}")


def export(
    target: str | Path, model: Model, estimate: Estimate, inputs: Iterable[str | Path] = ()
) -> list[str]:
    """Write θ̂ to a .urdf, an .xml or a .yaml, in one step. Return any warnings."""
    path = check_target(target, model, inputs)
    learned = estimate.used > estimate.resting and all(map(math.isfinite, estimate.theta.values()))
    if estimate.status == "waiting" or not learned:
        raise IrlError(f"{target} was not written: nothing has been learned. {estimate.advice}")
    caution = ""
    if estimate.status not in USABLE:
        caution = f"the status is {estimate.status}, so do not use these values on a robot"
    warnings: list[str] = []
    if Path(target).suffix.lower() in _YAML:
        text = known_model(model, estimate, path.parent, caution)
    elif Path(target).suffix.lower() == ".xml":
        from irl_ros.export.mjcf import identified_mjcf  # Pinocchio is optional

        assert model.arm is not None
        text, warnings = identified_mjcf(model, model.arm, estimate, caution)
    else:
        assert model.arm is not None
        text, warnings = identified_urdf(model, model.arm, estimate, caution)
    try:
        replace_file(path, text.encode("utf-8"))
    except OSError as error:
        raise IrlError(f"{target}: cannot be written: {error.strerror}") from error
    return [f"{target}: {warning}" for warning in filter(None, [caution, *warnings])]


def _holds(source: str | Path, path: Path) -> bool:
    """Tell whether an input is this file, or a bag with this file as its metadata."""
    try:
        own = path.parent if path.name == "metadata.yaml" and os.path.isdir(source) else path
        return own.samefile(os.path.expanduser(source))
    except OSError:
        return False
