"""One cause a file. A new one is a new file, and a line in one of these tables."""

from collections.abc import Callable, Iterator

from irl_ros.learning.selection.causes import command_filtered, integral_action, rate_limit
from irl_ros.learning.selection.causes.dead_band import DeadBand
from irl_ros.learning.selection.causes.degrees import Degrees
from irl_ros.learning.selection.causes.drift import (
    DelayDrifts,
    GainDrifts,
    OffsetDrifts,
    UnknownsDrift,
)
from irl_ros.learning.selection.causes.effort_gain import EffortGain
from irl_ros.learning.selection.causes.gravity_compensated import GravityCompensated
from irl_ros.learning.selection.causes.gravity_direction import GravityDirection
from irl_ros.learning.selection.causes.input_clipped import InputClipped
from irl_ros.learning.selection.causes.input_delay import InputDelay
from irl_ros.learning.selection.causes.input_sign import InputSign
from irl_ros.learning.selection.causes.missing_term import MissingTerm
from irl_ros.learning.selection.causes.miswired import (
    Coupled,
    EncoderZero,
    GearRatio,
    Reversed,
    Swapped,
)
from irl_ros.learning.selection.causes.shared_motor import SharedMotor
from irl_ros.learning.selection.causes.signal_delay import SignalDelay
from irl_ros.learning.selection.causes.switching import Switching
from irl_ros.learning.selection.law import Explained, Law
from irl_ros.learning.selection.rival import Amendment

# Faults in how the signals were logged; what varies with time; and all that the dynamics may lack.
OF_LOGGING: tuple[type[Amendment], ...] = (Degrees, InputSign, InputDelay)
OF_TIME: tuple[type[Amendment], ...] = (
    GainDrifts,
    DelayDrifts,
    OffsetDrifts,
    UnknownsDrift,
    Switching,
)
OF_DYNAMICS = (
    *OF_LOGGING,
    *(GravityCompensated, GravityDirection, MissingTerm, EffortGain, DeadBand, InputClipped),
    *(Swapped, Reversed, EncoderZero, GearRatio, Coupled, SharedMotor, SignalDelay),
    *OF_TIME,
)

# Each explains the commands of one input in ways of its own. The simplest is first.
OF_COMMANDS: tuple[Callable[[Law], Iterator[Explained]], ...] = (
    rate_limit.tries,
    command_filtered.tries,
    integral_action.tries,
)
