"""Arms under position commands, beside `mujoco.sysid`. It needs `pip install mujoco[sysid]`."""

import contextlib
import io
import os
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import mujoco
import numpy as np
from mujoco import sysid
from support import runs, servo_replay

from benchmarks.output import print_table
from irl_ros.arrays import Array
from irl_ros.export import export
from irl_ros.model import load_model

_JOINT = ("armature", "damping", "frictionloss")
_RANGE = 10.0  # times a start, either way, that its values may move
_LONGEST = 0.03  # s of delay
_STARTS = {"arm.xml": 1.0, "half its limits": 0.5}  # A limit that is never reached has no slope.


def ours(folder: Path) -> tuple[mujoco.MjModel, float]:
    model = load_model(folder / "model.yaml")
    estimate = runs.learn_log(model, folder / "fit.csv")
    with tempfile.TemporaryDirectory() as scratch:
        export(path := Path(scratch, "arm.xml"), model, estimate)
        return mujoco.MjModel.from_xml_path(str(path)), float(np.mean([*estimate.delays.values()]))


def _put(spec: mujoco.MjSpec, joint: str, kind: str, value: float) -> None:
    servo = spec.actuator(joint)
    if kind in _JOINT:
        scalar = np.isscalar(old := getattr(spec.joint(joint), kind))
        setattr(spec.joint(joint), kind, value if scalar else value * np.eye(len(old))[0])
    elif kind == "kp":
        servo.gainprm[0], servo.biasprm[1] = value, -value
    elif kind == "kv":
        servo.biasprm[2] = -value
    else:
        servo.forcerange = [-value, value]


def theirs(folder: Path, limits: float) -> tuple[mujoco.MjModel, float]:
    """Fit the same values as ours. The delay is given to the sensors, which is its way."""
    spec = mujoco.MjSpec.from_file(str(folder / "arm.xml"))
    joints, values = [joint.name for joint in spec.joints], sysid.ParameterDict()
    kinds = {"type": mujoco.mjtSensor.mjSENS_JOINTPOS, "objtype": mujoco.mjtObj.mjOBJ_JOINT}
    for joint in joints:
        spec.add_sensor(name=joint, objname=joint, **kinds)
    model = spec.compile()
    for k, joint in enumerate(joints):
        starts = {kind: getattr(model, f"dof_{kind}")[k] for kind in _JOINT}
        starts |= {"kp": model.actuator_gainprm[k, 0], "kv": -model.actuator_biasprm[k, 2]}
        for kind, start in (starts | {"limit": limits * model.actuator_forcerange[k, 1]}).items():

            def put(spec: mujoco.MjSpec, p: sysid.Parameter, at=(joint, kind)) -> None:
                _put(spec, *at, float(p.value[0]))

            values.add(
                sysid.Parameter(
                    f"{joint}_{kind}", start, start / _RANGE, start * _RANGE, modifier=put
                )
            )
    values.add(sysid.Parameter("delay", 0.004, 0.0, _LONGEST))
    times, read, targets = servo_replay.columns(folder / "fit.csv", joints)
    # It joins controls by straight lines, so held ones are given at each of its steps.
    fine = np.arange(times[0], times[-1], model.opt.timestep)
    held = sysid.TimeSeries(fine, targets[times.searchsorted(fine + 1e-9, "right") - 1])
    start = sysid.create_initial_state(model, read[0], 0 * read[0], np.zeros(0))
    logs = sysid.ModelSequences(
        "arm", spec, "fit", start, held, sysid.TimeSeries.from_names(times, read, model)
    )
    transform = sysid.SignalTransform(normalize=False)
    transform.delay("*", values["delay"])
    residuals = sysid.build_residual_fn(models_sequences=[logs], modify_residual=transform.apply)
    with contextlib.redirect_stdout(io.StringIO()):
        found, _ = sysid.optimize(initial_params=values, residual_fn=residuals, optimizer="mujoco")
    # It stamps each reading one step late.
    return sysid.apply_param_modifiers(found, spec), float(
        found["delay"].value[0]
    ) + model.opt.timestep


def rows(folder: Path) -> Iterator[tuple[str, ...]]:
    def row(tool: str, fit) -> tuple[str, ...]:
        began = time.process_time()
        arm, delay = fit()
        seconds = time.process_time() - began
        misses: Array = servo_replay.misses(arm, folder / "check.csv", delay)
        return folder.name, tool, f"{1e3 * np.sqrt(np.mean(misses**2)):.2f}", f"{seconds:.1f}"

    yield row("irl_ros", lambda: ours(folder))
    for name, limits in _STARTS.items():
        yield row(f"mujoco.sysid, from {name}", lambda limits=limits: theirs(folder, limits))


def main() -> None:
    data = Path(os.environ["IRL_ROS_DATA"])
    found = (row for name in ("servo_arm", "go2_leg") for row in rows(data / name))
    print_table(("log", "tool", "mrad", "CPU s"), found)


if __name__ == "__main__":
    main()
