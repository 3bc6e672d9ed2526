"""What the rest of the package may know of a model, whether from equations or from a URDF.

Numeric functions take and return a batch: the first axis is the sample. Sizes are written N
(samples), n (states), m (inputs) and c (context). The *context* of a sample holds whatever else
the dynamics, the cost, the value or the goal read: extra signals, `t`, and last the
*aims*, which are the unknowns of the goal. Samples hold their first guesses. Usually c is 0.

A function that is affine in unknowns w returns *rows*: its last axis holds the coefficient of
each unknown and then the known part, so that ``rows @ [*w, 1]`` is its value. Any other
gives those of its tangent: at the first guesses, or at the values handed to an `about`.

Numeric functions never raise or warn on bad numbers: they return NaN or infinity.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from irl_ros.arrays import Array
from irl_ros.model.arm import Arm
from irl_ros.model.controllers import Filter, Loop, settings_of
from irl_ros.model.yaml_file import Entry

# ẋ from one sample's state, input and context. Unlike the rest, it may raise as `math` does.
VectorField = Callable[[list[float], list[float], list[float]], list[float]]


class Actions(NamedTuple):
    """All that a batch of samples holds beside the state."""

    applied: Array  # (N, m)
    intended: Array  # (N, m): what the policy chose; the applied input unless the model says more
    context: Array  # (N, c)
    optimal: Array  # (N,) bool: `optimal_when` holds
    saturated: Array  # (N,) bool: an input is at its stated limit


class Signals(Protocol):
    """The measured signals, where they come from, and how they give states and inputs."""

    names: tuple[str, ...]  # every signal that is read; the order of a sample's `values`
    optional: frozenset[str]  # velocities: NaN where they have no source, and then estimated
    unlogged: frozenset[str]  # those of them that no table's column may give
    held: frozenset[str]  # signals that feed no state: commands and setpoints
    feeding: Mapping[str, frozenset[str]]  # by state: the signals that it is made from
    topics: Mapping[str, str]  # signal to field path, defaults filled in
    columns: Mapping[str, str]  # signal, or "t", to table column; only those the file lists
    context: tuple[str, ...]  # names of the context's columns

    def states(self, t: Array, values: Array) -> Array:
        """Return a new array of `Sensors.readings`, from (N,) times and (N, len(names)) values."""

    def actions(self, t: Array, values: Array, x: Array) -> Actions:
        """Return the inputs. `x` is `states` with any missing velocity filled in."""


class Repairs(NamedTuple):
    """What is done to the signals before anything reads them."""

    ranges: Mapping[str, float]  # by signal: it overflows, and then jumps by so much
    delays: Mapping[str, float]  # by state, as given: s from its stamp to when it held
    shifts: Mapping[str, float]  # the same by signal


class Linearisation(NamedTuple):
    """ẋ ≈ a (x − goal) + b (u − holding_input)."""

    a: Array  # (n, n)
    b: Array  # (n, m)
    holding_input: Array  # (m,): holds the goal, or comes nearest in least squares


class Dynamics(Protocol):
    """How the robot moves."""

    unknowns: tuple[str, ...]  # θ
    positions: Mapping[int, int]  # index of a velocity to that of its position: dot(p) = q
    # One entry for each of the E equations other than those pairings: the index of the state
    # where the equation reads `dot(state) = ...`, and None where it is implicit.
    explicit: tuple[int | None, ...]
    equations: tuple[str, ...]  # their names: each one's joint, or else the state that it moves
    written: tuple[int, ...]  # their places in the file's `dynamics`, if it has that key

    def rows(self, x: Array, xdot: Array, u: Array, context: Array) -> Array:
        """Return (N, E, len(θ) + 1) rows of each equation's left side less its right side.

        Where θ enters nonlinearly they are linearised: see `Model.about`.
        """

    def rates(self, x: Array, u: Array, context: Array, theta: Array) -> tuple[Array, Array]:
        """Return ẋ, (N, n), and ∂ẋ/∂u, (N, n, m). They are NaN where the inertia is singular."""

    def slopes(self, x: Array, u: Array, context: Array, theta: Array) -> tuple[Array, Array]:
        """Return ẋ, (N, n), and its slopes by x and then by u, (N, n, n + m)."""

    def linearise(self, goal: Array, context: Array, theta: Array) -> Linearisation:
        """Linearise at one (n,) goal with one (c,) context. A step, like `sign`, has no slope."""

    def at_goals(self, goals: Array, context: Array, theta: Array) -> tuple[Array, Array]:
        """Do that for N goals. Return the (N, m) holding inputs, and the (N, n, n + m) slopes."""

    def vector_field(self, theta: Array) -> VectorField:
        """Return ẋ for one sample at a time, with θ fixed, as a simulation needs it."""


class Sensors(Protocol):
    """What is measured: E outputs."""

    hidden: tuple[int, ...]  # the states that no signal gives
    readings: tuple[str, ...]  # the states, with zeros for the hidden, and then the `outputs`
    names: tuple[str, ...]  # of the outputs: all readings but the hidden
    columns: list[int]  # their places among the readings

    def __call__(self, x: Array, u: Array, context: Array, theta: Array) -> tuple[Array, Array]:
        """Return the (N, E) outputs, and their (N, E, n) slopes by the state."""


class Objective(Protocol):
    """The running cost and the value function. States come wrapped to the goal."""

    unknowns: tuple[str, ...]  # W: value weights, then cost weights

    def about(self, weights: Array) -> "Objective":
        """Return it with its rows linearised about some W, where that enters nonlinearly."""

    def value(self, x: Array, context: Array) -> Array:
        """Return (N, len(W) + 1) rows of V."""

    def value_gradient(self, x: Array, context: Array) -> Array:
        """Return (N, n, len(W) + 1) rows of ∂V/∂x."""

    def cost(self, x: Array, u: Array, context: Array) -> Array:
        """Return (N, len(W) + 1) rows of the running cost r."""

    def cost_gradient(self, x: Array, u: Array, context: Array) -> Array:
        """Return (N, m, len(W) + 1) rows of ∂r/∂u."""


class Goal(Protocol):
    """Where the agent is heading."""

    def __call__(self, context: Array) -> Array:
        """Return the (N, n) goals."""


class Smooth(Protocol):
    """A cost, with its slopes by s variables, given as one (N, s) array."""

    def about(self, weights: Array) -> "Smooth":
        """Return it with its rows linearised about some W, where that enters nonlinearly."""

    def rows(self, z: Array, context: Array) -> Array:
        """Return (N, len(W) + 1) rows of its value."""

    def gradient_rows(self, z: Array, context: Array) -> Array:
        """Return (N, s, len(W) + 1) rows of its gradient."""

    def quadratic(self, z: Array, context: Array, weights: Array) -> tuple[Array, Array]:
        """Return its (N, s) gradient and its (N, s, s) Hessian, for one W."""


class Constraint(NamedTuple):
    """A condition that an MPC keeps its plans to. Both parts are functions of x."""

    margin: Smooth  # at least zero where it holds
    price: Smooth | None  # of a unit of violation, for a second; None: it is hard


@dataclass(frozen=True)
class AgentForm:
    """What kind of controller the agent is: the `agent` key, with the costs that it minimises."""

    type: str  # "lqr", "mpc", "plan" or "pid"
    period: float | None  # h; None: to be found
    integrator: str  # "exact", "euler" or "semi_implicit"
    horizon: int | None  # None: to be found
    terminal: str  # "none", "stage", "lqr", "diagonal" or "written"
    preview: bool
    predict: float  # s by which it advances its reading
    input_limits: Array  # (2, m): low and high, infinite where there is none
    state_limits: Array  # (2, n)
    rate_limits: Array  # (2, m), a second
    integral: Mapping[int, int]  # each state whose error is summed, to the index of its weight in W
    feedforward: Callable[[Array], Array] | None  # (N, m) from the context, if it was given
    cost: Smooth  # r of (x, u, change of u). It counts u from the `feedforward` itself
    final: Mapping[str, Smooth]  # of x: the `terminal`s that the model can have, but for "lqr"
    has_change: bool  # whether r depends on the change of u
    given: Mapping[str, object]  # the keys as the file has them
    loops: tuple[Loop, ...] = ()  # of a PID: one for each input
    filter: Filter | None = None  # whose estimate it acts on
    constraints: tuple[Constraint, ...] = ()

    def settings(self) -> dict[str, object]:
        """Return the keys in use, with the found ones, as plain data."""
        horizon = {"horizon": self.horizon} if self.type == "mpc" else {}
        found = {**horizon, **settings_of(self.loops)}
        found |= {"reading": self.filter.reading} if self.filter else {}
        return {**self.given, "type": self.type, "period": self.period, **found}


class Pose(NamedTuple):
    """How to draw an agent."""

    axes: Mapping[str, int]  # the states for "x" and "y", and perhaps for "z" and "yaw"
    frame: str


class Formulas(Protocol):
    """The model as text."""

    def __call__(self, values: Mapping[str, float]) -> dict[str, list[str]]:
        """Return lines under "dynamics", "cost" and "value", with `values` put in for unknowns.

        An unknown without a finite value keeps its name. A part the model lacks is left out.
        """


@dataclass(frozen=True)
class Model:
    """A system's form, with its unknowns left open. It holds no true values."""

    name: str
    states: tuple[str, ...]
    inputs: tuple[str, ...]
    signals: Signals
    dynamics: Dynamics
    objective: Objective | None  # None: identification alone
    goal: Goal
    angles: tuple[int, ...]  # indices of the states that wrap
    position_limits: Mapping[int, tuple[float, float]]  # lowest and highest, by a state's index
    guesses: Mapping[str, float]  # first guesses, where the file or its URDF gives one
    inputs_held: bool
    linearize: bool
    formulas: Formulas
    fingerprint: str  # changes with the model's meaning, not with comments, guesses or sources
    document: Entry  # the model file, as it was read
    arm: Arm | None  # None unless the model is from a URDF
    agent: AgentForm | None  # None: the paper's agent, which has a value function
    delays: Mapping[str, float | None]  # s from being logged to acting, by input; None: to be found
    repairs: Repairs
    candidates: frozenset[str]  # the unknowns that the data may set to zero
    roundings: Mapping[str, float]  # by constant: half of its last digit, as a part of it
    nudged: Callable[[str, float], "Model"]  # the model with one constant times a factor
    sensors: Sensors
    bounds: Mapping[str, tuple[float, float]]  # lowest and highest, of some unknowns and states
    nonlinear: Mapping[str, frozenset[str]]  # each such unknown, to those that its slope holds
    by_prediction: bool  # whether θ is fitted by running the model, as no regression can give it
    about: Callable[[Array], Dynamics]  # the dynamics, with their rows linearised about some θ
    aims: tuple[str, ...]  # the unknowns of the goal. They may jump, and are not among `unknowns`
    unseen: tuple[int, ...]  # the inputs that no signal gives. θ and W are then fitted together
    pose: Pose | None
    has_dynamics: bool = True  # A PID's may be left out, and then stand as ẋ = 0.

    @property
    def fitted(self) -> tuple[str, ...]:
        """The names of what θ is fitted to: outputs, or else equations."""
        if self.unseen or not self.has_dynamics:
            return ()
        return self.sensors.names if self.by_prediction else self.dynamics.equations

    @property
    def explained(self) -> tuple[str, ...]:
        """The names of what the agent is fitted to: its inputs, or else the outputs."""
        return self.sensors.names if self.unseen else self.inputs if self.objective else ()

    def aimed(self, context: Array, aims: Array) -> Array:
        """Return a context with other values of the aims."""
        context = context.copy()
        context[..., context.shape[-1] - len(self.aims) :] = aims
        return context

    def limits(self, names: Sequence[str]) -> Array:
        """Return the (2, k) bounds of some unknowns or states, infinite where there is none."""
        return np.reshape([self.bounds.get(n, (-np.inf, np.inf)) for n in names], (-1, 2)).T

    @property
    def weights(self) -> tuple[str, ...]:
        """The names of W."""
        return self.objective.unknowns if self.objective else ()

    @property
    def unknowns(self) -> tuple[str, ...]:
        """The names of θ, then of W."""
        return self.dynamics.unknowns + self.weights

    @property
    def servoed(self) -> bool:
        """Whether it is an arm of which some joint takes positions."""
        return bool(self.arm and self.arm.servos)

    @property
    def curved_cost(self) -> bool:
        """Whether W enters nonlinearly."""
        return not self.nonlinear.keys().isdisjoint(self.weights)

    @property
    def planned(self) -> bool:
        """Whether its logs are a planner's trajectories, which obey F step by step."""
        return self.agent is not None and self.agent.type == "plan"

    def near_goal(self, x: Array, context: Array) -> Array:
        """Return the states with each angle brought within π of its goal."""
        if not self.angles:
            return x
        angles = list(self.angles)
        turns = np.round((x[:, angles] - self.goal(context)[:, angles]) / (2 * np.pi))
        wrapped = x.copy()
        wrapped[:, angles] -= 2 * np.pi * turns
        return wrapped
