"""Apply the YAML of findings to a model file, as a user would."""

import re

import yaml
from support.model_files import write_yaml


def cured(path, findings, folder):
    """Write the model at `path` into `folder`, with each key that the messages show put in."""
    keys = yaml.safe_load(path.read_text(encoding="utf-8"))
    if "urdf" in keys:
        keys["urdf"] = str(path.parent / keys["urdf"])
    for finding in findings:
        for line in re.findall("`([^`]*)`", finding.message):
            keys |= yaml.safe_load(line)
    return write_yaml(folder / "cured.yaml", keys)
