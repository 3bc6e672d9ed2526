"""The kinds of robot that can be recognised.

Each is a function from a `Scene` to a `Draft`, which raises `Unrecognised` if that is not there.
"""

from collections.abc import Callable

from irl_ros.recognition.draft import Draft
from irl_ros.recognition.kinds import arm, base, pid, servo
from irl_ros.recognition.scene import Scene

# Of several, the first that moves is chosen.
KINDS: dict[str, Callable[[Scene], Draft]] = {
    "pid": pid.recognise,
    "arm": arm.recognise,
    "servo": servo.recognise,
    "base": base.recognise,
}
