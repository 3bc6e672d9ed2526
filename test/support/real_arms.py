"""Take a real arm from its URDF and log to an exported URDF, with one command, and score that."""

import contextlib
import io
import json

import yaml
from support import arm_baseline
from support.model_files import write_yaml

from irl_ros.cli.main import main

JOBS = (("tx40", False), ("tx40", True), ("tiago", False))  # the robot, and the wrist's coupling


def fit(*arguments):
    """Return the JSON of `irl_ros fit`."""
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert main(["fit", *map(str, arguments), "--json"]) == 0
    return json.loads(printed.getvalue())


def identify(data, folder, robot, coupled):
    """Return the JSON, the exported URDF, its score, and the baseline's."""
    source, exported = data / robot, folder / f"{robot}.urdf"
    urdf, joints = source / f"{robot}.urdf", arm_baseline.JOINTS[robot]
    model = source / "model.yaml"
    if coupled:
        keys = yaml.safe_load(model.read_text()) | {"urdf": str(urdf)} | arm_baseline.COUPLING_KEYS
        model = write_yaml(folder / "coupled.yaml", keys)
    seen, unseen = source / "fit.csv", source / "validate.csv"
    result = fit(model, seen, "--validate", unseen, "--export", exported)
    runs = [arm_baseline.read_run(robot, log) for log in (seen, unseen)]
    score = arm_baseline.score(exported, joints, result["estimates"], runs[1])
    return result, exported, score, arm_baseline.baseline(urdf, joints, *runs, coupled)
