"""Find a model file by its path, or by the name it is shipped under."""

import os
from pathlib import Path

from irl_ros.errors import IrlError, did_you_mean

SHIPPED = Path(__file__).resolve().parent.parent / "models"
PLANT_SUFFIX = ".plant.yaml"


def shipped_models() -> list[str]:
    """Return the names of the models that come with the package."""
    return sorted(p.stem for p in SHIPPED.glob("*.yaml") if not p.name.endswith(PLANT_SUFFIX))


def find_model(source: str | Path) -> Path:
    """Return the file that `source` stands for. A file of that name wins over a shipped model."""
    path, names = Path(os.path.expanduser(source)), shipped_models()
    if str(source) in names and not os.path.isfile(path):
        return SHIPPED / f"{source}.yaml"
    if not str(source) or not os.path.exists(path):
        raise IrlError(
            f"{str(source)!r}: no such model file{did_you_mean(path.stem, names)}; "
            f"the shipped models are {', '.join(names)}"
        )
    return path
