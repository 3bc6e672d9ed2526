"""Record runs of Gazebo's own systems: ApplyJointForce, JointPositionController and DiffDrive."""

import subprocess
import sys
from pathlib import Path

import numpy as np

HERE = Path(__file__).resolve().parent
EXAMPLE = HERE.parents[2] / "examples/gazebo"
sys.path.append(str(EXAMPLE / "standalone"))
import demo  # noqa: E402, F401
import gazebo  # noqa: E402
import install  # noqa: E402, F401

JOINTS = ("shoulder", "elbow")
ARM_PERIOD, BASE_PERIOD = 0.005, 0.02  # s; the second is DiffDrive's default
_PLUGIN = '<plugin filename="gz-sim-{}-system" name="gz::sim::systems::{}">{}</plugin>'
_WHEEL = """
  <link name="{name}"><pose>0 {y} 0.1 -1.5707963 0 0</pose><inertial><mass>1</mass>
      <inertia><ixx>0.004</ixx><iyy>0.004</iyy><izz>0.004</izz></inertia></inertial>
    <collision name="tyre"><geometry><sphere><radius>0.1</radius></sphere></geometry></collision>
  </link>
  <joint name="{name}_joint" type="revolute"><parent>body</parent><child>{name}</child>
    <axis><xyz>0 0 1</xyz></axis></joint>"""
_DRIVE = """<left_joint>left_joint</left_joint><right_joint>right_joint</right_joint>
  <wheel_separation>0.4</wheel_separation><wheel_radius>0.1</wheel_radius>
  <topic>/cmd_vel</topic><odom_topic>/odom</odom_topic>"""
_BASE = f"""
<model name="ground"><static>true</static><link name="ground"><collision name="ground">
  <geometry><plane><normal>0 0 1</normal><size>100 100</size></plane></geometry>
</collision></link></model>
<model name="base">
  <link name="body"><pose>-0.1 0 0.1 0 0 0</pose><inertial><mass>5</mass>
      <inertia><ixx>0.1</ixx><iyy>0.1</iyy><izz>0.1</izz></inertia></inertial>
    <collision name="caster"><pose>-0.2 0 0 0 0 0</pose>
      <geometry><sphere><radius>0.1</radius></sphere></geometry>
      <surface><friction><ode><mu>0</mu><mu2>0</mu2></ode></friction></surface></collision>
  </link>
  {_WHEEL.format(name="left", y=0.2)}{_WHEEL.format(name="right", y=-0.2)}
  {_PLUGIN.format("diff-drive", "DiffDrive", _DRIVE)}
</model>"""


class Systems:
    """Each run is a table of the time, the state, and what `control(time, state)` returned."""

    def __init__(self, python, folder):
        prefix, library = Path(python).resolve().parents[1], folder / "topics.so"
        flags = [f"-I{path}" for path in (prefix / "include", *prefix.glob("include/gz/*[0-9]"))]
        flags += [f"-L{prefix}/lib", f"-Wl,-rpath,{prefix}/lib"]
        for name in ("transport", "msgs"):
            flags += [f"-lgz-{path.name}" for path in prefix.glob(f"include/gz/{name}*")]
        compiler = ["g++", "-std=c++20", "-shared", "-fPIC", HERE / "topics.cc", "-o", library]
        subprocess.run([*compiler, *flags, "-lprotobuf"], check=True)
        self._command = [python, HERE / "server.py", library]

    def forces(self, urdf, control, seconds):
        """Drive an arm by torques."""
        system = ("apply-joint-force", "ApplyJointForce")
        plugins = [_PLUGIN.format(*system, f"<joint_name>{j}</joint_name>") for j in JOINTS]
        return self._arm(urdf, plugins, control, seconds)

    def positions(self, urdf, gains, control, seconds):
        """Drive an arm by targets, with a proportional gain for each joint."""
        settings = (
            f"<joint_name>{joint}</joint_name><topic>/model/arm/joint/{joint}/cmd_force</topic>"
            f"<p_gain>{p}</p_gain><i_gain>0</i_gain><d_gain>0</d_gain>"
            for joint, p in zip(JOINTS, gains, strict=True)
        )
        system = ("joint-position-controller", "JointPositionController")
        return self._arm(urdf, [_PLUGIN.format(*system, s) for s in settings], control, seconds)

    def base(self, control, seconds):
        """Drive a base by its speed and turn rate. The state is x, y, the yaw and the turn rate."""
        return self._record(_BASE, BASE_PERIOD, (), control, seconds)

    def _arm(self, urdf, plugins, control, seconds):
        with gazebo.included(urdf, "".join(plugins)) as models:
            return self._record(models, ARM_PERIOD, JOINTS, control, seconds)

    def _record(self, models, period, joints, control, seconds):
        rows, command = [], [*self._command, round(period / gazebo.STEP), *joints]
        with gazebo.started(command, models, speed=0) as world:
            for time, *state in world.states():
                answer = control(time, np.array(state))
                rows.append([time, *state, *answer])
                if time >= seconds:
                    return np.array(rows)
                world.command(answer)
        raise AssertionError("Gazebo ended early")
