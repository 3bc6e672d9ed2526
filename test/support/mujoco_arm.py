"""Arms whose physics and controller owe nothing to irl_ros: MuJoCo reads the URDF by itself.

The payload is a ball beside the tool, friction is MuJoCo's own model with sticking, and the LQR is
designed on finite differences of MuJoCo's accelerations.
"""

from dataclasses import dataclass
from pathlib import Path

import mujoco
import numpy as np
import scipy.linalg

MODELS = Path(__file__).resolve().parents[2] / "irl_ros/models"
PHYSICS_STEP = 0.001  # s, as in Gazebo
STEPS_PER_UPDATE = 5  # of the controller


@dataclass(frozen=True)
class Design:
    """An arm's true values, each by joint. `q` is by state: positions, then velocities."""

    urdf: Path
    joints: tuple
    goal: tuple
    payload_mass: float
    payload_offset: tuple
    viscous: tuple
    coulomb: tuple
    q: tuple
    r: tuple
    probing: tuple

    @property
    def dynamics_truth(self):
        truth = {"payload_mass": self.payload_mass}
        for joint, viscous, coulomb in zip(self.joints, self.viscous, self.coulomb, strict=True):
            truth |= {f"{joint}_viscous": viscous, f"{joint}_coulomb": coulomb}
        return truth

    @property
    def cost_truth(self):
        names = [f"q_{joint}{part}" for part in ("", "_velocity") for joint in self.joints]
        names += [f"r_{joint}_effort" for joint in self.joints[1:]]
        return dict(zip(names, np.divide([*self.q, *self.r[1:]], self.r[0]), strict=True))

    def model_keys(self):
        """Return the model file that a user would write. It holds none of the true values."""
        topics = {}
        for index, joint in enumerate(self.joints):
            topics[f"{joint}_effort"] = f"effort_controller/commands.data[{index}]"
            topics[f"{joint}_chosen"] = f"demonstrator/policy.data[{index}]"
        return {
            "urdf": "robot_description",
            "identify": ["viscous", "coulomb", "payload"],
            "goal": dict(zip(self.joints, self.goal, strict=True)),
            "linearize": True,
            "cost": "diagonal",
            "value": "quadratic",
            "intended": {f"{joint}_effort": f"{joint}_chosen" for joint in self.joints},
            "topics": topics,
        }


DESIGNS = {
    "two": Design(
        urdf=MODELS / "two_link_arm.urdf",
        joints=("shoulder", "elbow"),
        goal=(0.5, 0.9),
        payload_mass=0.8,
        payload_offset=(0.03, 0.0, -0.05),
        viscous=(0.9, 0.5),
        coulomb=(0.3, 0.2),
        q=(120, 50, 6, 3),
        r=(1, 2.5),
        probing=(5, 2.5),
    ),
    "seven": Design(
        urdf=MODELS / "seven_joint_arm.urdf",
        joints=tuple(f"joint{number}" for number in range(1, 8)),
        goal=(0.2, 0.7, -0.3, 1.2, 0.4, 0.7, 0.0),
        payload_mass=1.5,
        payload_offset=(0.02, 0.03, 0.04),
        viscous=(2.0, 2.2, 1.4, 1.2, 0.6, 0.5, 0.3),
        coulomb=(0.7, 0.9, 0.5, 0.5, 0.2, 0.2, 0.1),
        q=(2000, 4000, 2000, 2500, 800, 800, 400, 40, 60, 30, 30, 8, 8, 4),
        r=(1, 0.8, 1.5, 2, 8, 8, 16),
        probing=(16, 18, 14, 12, 4, 4, 2),
    ),
}


class Arm:
    """The simulated arm and its demonstrator."""

    def __init__(self, design):
        self.design = design
        spec = mujoco.MjSpec.from_file(str(design.urdf))
        spec.compiler.fusestatic = False
        spec.option.timestep = PHYSICS_STEP
        ball = spec.body("tool").add_body(pos=design.payload_offset)
        ball.add_geom(size=[0.04, 0, 0], mass=design.payload_mass, contype=0, conaffinity=0)
        self._model = spec.compile()
        self._model.dof_damping[:] = design.viscous
        self._model.dof_frictionloss[:] = design.coulomb
        self.data = mujoco.MjData(self._model)
        self._limits = self._model.jnt_actfrcrange[:, 1]
        self._goal = np.concatenate([design.goal, np.zeros(len(design.goal))])
        self._holding, self._gain = self._design_lqr()
        self.data.qpos[:] = design.goal
        random, count = np.random.default_rng(1), len(design.joints)
        self._rates = 2 * np.pi * random.uniform(0.15, 1.8, (6, count))
        self._phases = random.uniform(0, 2 * np.pi, (6, count))

    @property
    def state(self):
        return np.concatenate([self.data.qpos, self.data.qvel])

    def policy(self, state):
        return self._holding - self._gain @ (state - self._goal)

    def update(self):
        """Set the effort from the present state. Return it, and the policy's part of it."""
        chosen = self.policy(self.state)
        waves = np.sin(self._rates * self.data.time + self._phases).sum(axis=0) / np.sqrt(3)
        effort = np.clip(chosen + waves * self.design.probing, -self._limits, self._limits)
        self.data.qfrc_applied[:] = effort
        return effort, chosen

    def step(self):
        mujoco.mj_step(self._model, self.data)

    def _design_lqr(self):
        count, data = len(self.design.joints), mujoco.MjData(self._model)

        def rates(point):
            data.qpos[:], data.qvel[:], data.qfrc_applied[:] = point.reshape(3, count)
            mujoco.mj_forward(self._model, data)
            return np.concatenate([data.qvel, data.qacc_smooth])  # which leaves dry friction out

        rates(np.concatenate([self._goal, np.zeros(count)]))
        holding = data.qfrc_bias.copy()
        point, nudges = np.concatenate([self._goal, holding]), 1e-5 * np.eye(3 * count)
        slopes = np.transpose([rates(point + d) - rates(point - d) for d in nudges]) / 2e-5
        a, b, r = slopes[:, : 2 * count], slopes[:, 2 * count :], np.diag(self.design.r)
        riccati = scipy.linalg.solve_continuous_are(a, b, np.diag(self.design.q), r)
        return holding, np.linalg.solve(r, b.T @ riccati)

    def samples(self, seconds):
        """Run on, yielding each update's time, and its state, effort and policy's input."""
        for _ in range(round(seconds / (STEPS_PER_UPDATE * PHYSICS_STEP))):
            yield self.data.time, np.concatenate([self.state, *self.update()])
            for _ in range(STEPS_PER_UPDATE):
                self.step()

    def policy_error(self, predict):
        """Return the worst joint's RMS error in `predict`, over the spread of the policy's input.

        The states are drawn within 0.3 rad and 1 rad/s of the goal, so none was learned from.
        """
        reach = np.repeat([0.3, 1.0], len(self.design.joints))
        states = self._goal + reach * np.random.default_rng(2).uniform(-1, 1, (30, len(reach)))
        wanted = np.array([self.policy(state) for state in states])
        errors = np.array([predict(state) for state in states]) - wanted
        error = (np.sqrt((errors**2).mean(axis=0)) / wanted.std(axis=0)).max()
        print(f"error of the policy: {error:.2%}")
        return error


def assert_recovered(estimate, truth):
    """Require each value within 5%. The errors are printed, for `pytest -rP` to show."""
    errors = {name: abs(estimate.estimates[name] / value - 1) for name, value in truth.items()}
    print(estimate.status, dict(estimate.dropped))
    print(", ".join(f"{name} {error:.2%}" for name, error in errors.items()))
    assert all(error < 0.05 for error in errors.values()), estimate.advice
