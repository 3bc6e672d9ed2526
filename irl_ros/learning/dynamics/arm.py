"""The regression for θ of an arm from a URDF, whose equations are all torques.

With `links`, no motion can tell all the unknowns apart, so the regression has a prior: `links.py`
for the bodies, and for each other unknown a std so wide that it matters only without excitation.
"""

import numpy as np

from irl_ros.arrays import Array, divide, rms
from irl_ros.learning.dynamics import gains, physical
from irl_ros.learning.dynamics.links import LinkPrior
from irl_ros.learning.dynamics.physical import Cones
from irl_ros.learning.dynamics.problem import DynamicsProblem
from irl_ros.learning.regression.identifiable import base_combinations
from irl_ros.learning.regression.misfit import SIGNIFICANT
from irl_ros.learning.regression.prior import Prior
from irl_ros.learning.regression.problem import Structure
from irl_ros.learning.regression.rows import Rows
from irl_ros.model.arm import Arm, Role
from irl_ros.model.interface import Model

_CAPACITY = 1000  # windows: sixty τ of them, so that the jackknife's blocks are whole stretches
_ENTRIES = 2_500_000  # in the stack, at most: those of seven joints, whose fit takes 0.2 s
_PAUSE = 0.06  # τ an unknown: a cost is solved for a nudge of each, so a fit takes that much longer
_RIGHT_ANGLE = 1e-3  # URDFs round theirs, so what no motion shows may be visible by so much
_ROUNDING = 1e-12  # of the largest column: the last digits of a double
_SLOW = 0.1  # of ordinary motion: a column under this is unexcited, and is not merely small
_LIGHTEST = 1e-3  # of the largest torque: a joint whose effort reads zero is measured against it
_BOUND = 1e-6  # μ of friction and rotors, which may be zero: they stay a thousandth of a std above
_FIRM = 1e4  # the weight of the row that fixes the scale, which then holds to 0.01%
# Base parameters are named as usual: masses and rotors are regrouped into moments and inertias.
_REGROUPED = ("izz", "ixx", "ixy", "ixz", "iyz", "mx", "my", "iyy", "mz", "mass")


class ArmProblem(DynamicsProblem):
    """With links or gains unknown, each actuated joint's equation explains its effort."""

    def __init__(self, model: Model, arm: Arm, tolerance: float) -> None:
        super().__init__(model, tolerance)
        self.arm = arm
        self.windows.joints_stick = bool(arm.coefficients["coulomb"].any())
        self._links = LinkPrior(arm, self.guess) if arm.unknowns("links") else None
        self._bodies, actuated = arm.unknowns("links", "payload"), list(arm.actuated)
        self._gains = {arm.roles[index].joint: index for index in arm.unknowns("gain")}
        self._dependent = dict(self._gains)
        self.scale_is_assumed = False  # as of the last fit
        self._summed = np.zeros(self._inertial.shape, dtype=bool)
        rows = _ordinary_rows(model)[..., :-1]
        self.ordinary = rms(rows)  # (E, p)
        # A part of a body that no joint feels has a column of rounding errors, which fits anything.
        largest = self.ordinary.max(axis=0)
        self._felt = np.append(largest > _ROUNDING * largest.max(initial=0.0), True)
        if self._links is None:
            return
        # An equation has some fifty columns, and a few swings must give more rows than that.
        # So many can follow any misfit for a while, which leaves no residual to choose a length by.
        self.fixed_window = 0.5
        self.pause = _PAUSE * len(self.guess) * bool(model.weights)
        self.capacity = max(self.capacity, min(_ENTRIES // self.width, _CAPACITY))
        self._dependent = dict.fromkeys(actuated, len(self.guess)) | self._gains
        self._summed[np.ix_(actuated, self._bodies)] = True
        order = sorted(range(len(self.guess)), key=lambda index: _rank(arm.roles[index]))
        regressor = rows.reshape(-1, len(order))
        self.leading, self._combinations = base_combinations(regressor, order, _RIGHT_ANGLE)
        for joint in set(range(len(arm.bodies))) - set(actuated):
            # With no effort to explain, it explains an inertial term that no others can mimic.
            kept, own = base_combinations(rows[:, joint], order, _RIGHT_ANGLE)
            apart = [k for k, row in zip(kept, own, strict=True) if np.count_nonzero(row) == 1]
            self._dependent[joint] = next((k for k in apart if self._inertial[joint, k]), -1)

    def locate(self, items: Array, given: Array, start: Array) -> Array:
        if not (self._links and self._gains):
            return given
        rows = super().rows(items, given)
        measured = rows.measured[rows.finite()]
        if not len(measured):
            return self.guess
        return gains.settled(measured, self._gains, self._prior(self._links, measured, given))

    def rows(self, items: Array, point: Array) -> Rows:
        rows = super().rows(items, point)
        if not self._links:
            return Rows(*(part * self._felt for part in rows))
        if not len(point):
            return rows
        return Rows(*(gains.linearised(part, self._gains, point) for part in rows))

    def structure(self, items: Array, rows: Rows, point: Array) -> Structure:
        rows = super().rows(items, point) if len(point) else rows
        structure, columns = super().structure(items, rows, point), rms(rows.measured)
        dependent = structure.dependent
        for joint, column in self._dependent.items():
            dependent[joint] = column if column >= 0 and columns[joint, column] > 0 else -1
        structure = structure._replace(commensurate=True)
        if self._links:
            return structure._replace(prior=self._prior(self._links, rows.measured, point))
        return structure._replace(normalised=tuple(j for j in self._gains if dependent[j] >= 0))

    def magnitudes(self, items: Array, terms: Array) -> Array:
        """The terms of links may be large and cancel; their sum shows in the effort."""
        sizes = super().magnitudes(items, np.where(self._summed, 0.0, terms))
        return np.maximum(sizes, _LIGHTEST * sizes.max()) if self._links else sizes

    def _prior(self, links: LinkPrior, rows: Array, point: Array) -> Prior:
        """`point` is where the rows of the gains were linearised, or is empty."""
        arm, bodies, columns = self.arm, self._bodies, rms(rows)
        guess = gains.first_guess(rows, self._gains, arm, self.guess)
        stated = rows[..., bodies] @ guess[bodies]  # (K, E) torques of the URDF's links
        torque = np.maximum(rms(stated), (columns * np.abs(np.append(guess, 1.0))).max(axis=1))
        torque = np.maximum(torque, _SLOW * torque.max() or 1.0)
        # So a term is determined once its std is under the torque of its joint.
        excited = np.maximum(columns[:, :-1], _SLOW * self.ordinary)
        std = SIGNIFICANT * divide(torque[:, None], excited, np.inf).min(axis=0)
        std[np.isinf(std)] = 1.0
        drives = list(self._gains.values())
        std[drives] = np.abs(guess[drives])
        root = [links.root, np.delete(np.diag(1 / std), bodies, axis=0)]
        self.scale_is_assumed = bool(self._gains and not columns[:, -1].any() and stated.any())
        if self.scale_is_assumed:
            # Every multiple of an answer fits. Take the one whose links pull as the URDF's do.
            gauge = np.zeros((1, len(guess)))
            gauge[0, bodies] = np.einsum("ke,kep->p", stated, rows[..., bodies]) / (stated**2).sum()
            root.append(_FIRM * gauge)

        positive = arm.unknowns("viscous", "coulomb", "rotor")
        inside = links.inside.copy()
        inside[positive] = _SLOW * std[positive]
        inside[drives] = (point if len(point) else guess)[drives]
        above = np.eye(len(std), len(std) + 1)[positive] / std[positive, None]
        bounds = _bounds(np.vstack([above, gains.trust_region(drives, inside)]))
        cones = Cones(*map(np.concatenate, zip(links.cones, bounds, strict=True)))
        essential = np.zeros(len(guess), dtype=bool)
        essential[arm.unknowns("viscous", "coulomb", "terms")] = True

        def constrain(values: Array, root: Array, wider: float) -> Array:
            widened = cones._replace(centres=wider * cones.centres)
            return physical.nearest(values, root, widened, inside)

        return Prior(guess, np.vstack(root), self._combinations, essential, constrain)


def problem_of(model: Model, tolerance: float) -> DynamicsProblem:
    """Return the regression for a model's θ."""
    if model.arm:
        return ArmProblem(model, model.arm, tolerance)
    return DynamicsProblem(model, tolerance)


def _bounds(positive: Array) -> Cones:
    """Return the demand that `positive`·[θ 1] > 0, as diagonal matrices of four each."""
    count, width = -(-len(positive) // 4), positive.shape[1]
    entries = np.zeros((4 * count, width))
    entries[: len(positive)], entries[len(positive) :, -1] = positive, 1.0
    rows = np.eye(4)[..., None] * entries.reshape(count, 4, 1, width)
    # Centres so near zero that a term never excited comes out as next to nothing.
    return Cones(rows, np.tile(_BOUND / _SLOW * np.eye(4), (count, 1, 1)), np.full(count, _BOUND))


def _rank(role: Role) -> tuple[int, ...]:
    if role.source == "links":
        return 1, role.joint, _REGROUPED.index(role.parameter)
    return ({"rotor": 2, "payload": 3}.get(role.source, 0),)


def _ordinary_rows(model: Model) -> Array:
    """Return rows for motion with no pattern, in which every signal is of about one unit."""
    n, rng = len(model.states), np.random.default_rng(0)
    sizes = (n, n, len(model.inputs), len(model.signals.context))
    count = 40 + 2 * len(model.dynamics.unknowns)  # enough for one joint's rows to have full rank
    rows = model.dynamics.rows(*(rng.uniform(-2, 2, (count, size)) for size in sizes))
    return np.nan_to_num(rows, posinf=0.0, neginf=0.0)
