"""Loops under ros2_control's PID, from the states that its controllers publish."""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from irl_ros.model.expressions import RESERVED
from irl_ros.model.scope import spelled
from irl_ros.recognition.commands import CONTROLLER_STATES
from irl_ros.recognition.draft import Draft, Unrecognised
from irl_ros.recognition.joints import Joints
from irl_ros.recognition.kinds.arm import identify_all
from irl_ros.recognition.motion import EXPLAINED
from irl_ros.recognition.scene import Scene
from irl_ros.recognition.survey import Signal, Topic

# Where each type has a loop's feedback, its rate, the reference, the output, the reference's
# rate and the error's. A place that ends in nothing is not there.
_DOF = ("feedback", "feedback_dot", "reference", "output", "", "error_dot")
_TRAJECTORY = ("feedback.positions", "feedback.velocities", "reference.positions")
_LAYOUTS = {
    "MultiDOFStateStamped": [[f"dof_states[].{field}" for field in _DOF]],
    "SingleDOFStateStamped": [[f"dof_state.{field}" for field in _DOF]],
    "JointTrajectoryControllerState": [
        [f"{field}[]" for field in (*_TRAJECTORY, output, "reference.velocities", "")]
        for output in ("output.effort", "output.velocities")
    ],
    "JointControllerState": [["process_value", "", "set_point", "command", "", ""]],
}
_AGENT = (
    "The gains, the kind of derivative, the limits and the anti-windup are found from the data."
)


class _Loop(NamedTuple):
    name: str
    feedback: Signal
    rate: Signal | None
    reference: Signal
    output: Signal
    wanted_rate: Signal | None
    rate_error: Signal | None


def recognise(scene: Scene) -> Draft:
    """Find each loop's gains. Where the loops drive a whole arm by efforts, identify that too."""
    survey = scene.survey
    found = [loop for topic in survey.of_type(*CONTROLLER_STATES) for loop in _loops(topic)]
    active = [loop for loop in found if loop.output.travel and loop.feedback.travel]
    if not active:
        idle = f"The output on {found[0].output.topic} never changes." if found else ""
        raise Unrecognised(idle)
    topics = {loop.output.topic for loop in active}
    loops = [p for p in found if p.output.topic in topics] if survey.open_ended else active
    draft = None
    with suppress(Unrecognised):
        draft = _with_arm(scene, loops)
    return draft or _alone(loops)


def _loops(topic: Topic) -> Iterator[_Loop]:
    """A trajectory controller that commands positions passes them on, and closes no loop."""
    passed_on = {joint for joint, s in topic.each("output.positions[]").items() if s.is_filled}
    for fields in _LAYOUTS[topic.type]:
        for element in topic.each(fields[3]):
            feedback, rate, reference, output, wanted, error = (
                topic.get(f, element) for f in fields
            )
            if element in passed_on or not (feedback and reference and output):
                continue
            if len(output.finite) and len(reference.finite):
                passed_on |= {element} if output.is_filled else set()
                name = element if isinstance(element, str) else topic.name.split("/")[-2]
                rate = rate if rate and rate.is_filled else None
                rates = (s if rate and s and len(s.finite) else None for s in (wanted, error))
                yield _Loop(name, feedback, rate, reference, output, *rates)


def _with_arm(scene: Scene, loops: list[_Loop]) -> Draft | None:
    states = {
        "position": {loop.name: loop.feedback for loop in loops},
        "velocity": {loop.name: loop.rate for loop in loops if loop.rate},
    }
    whole = None
    with suppress(Unrecognised):
        whole = Joints(scene)
    if whole:
        states["position"] = whole.positions | states["position"]
    joints = Joints(scene, states)
    outputs = {loop.name: loop.output for loop in loops}
    if len(outputs) < len(loops) or not {*joints.moving} <= outputs.keys() <= {*joints.usable}:
        return None
    if not _are_efforts([loop for loop in loops if loop.name in joints.moving], joints, whole):
        return None
    draft = joints.draft("an arm of {}, under PIDs", outputs)
    identify_all(draft)
    used = [loop for loop in loops if loop.name in draft.sources]
    _add_goals(draft, used, [loop.name for loop in used])
    draft.add("agent", {"type": "pid"}, _AGENT)
    draft.cost = (
        "A PID has no cost. The result's `equivalent_cost` gives that of an LQR with its gains, "
        "if there is one."
    )
    return draft


def _are_efforts(loops: list[_Loop], joints: Joints, whole: Joints | None) -> bool:
    """Tell by their fields, the URDF or the motion whether loops turn positions into efforts."""
    for loop in loops:
        if "effort" in loop.output.field:
            continue
        seen = whole and loop.name in whole.positions
        if whole and seen and whole.motion.miss(loop.feedback, loop.name, "position") > EXPLAINED:
            return False
        interfaces = joints.robot.interfaces.get(loop.name, {"effort"})
        misses = [joints.motion.miss(loop.output, loop.name, q) for q in ("velocity", "effort")]
        declared = joints.robot.interfaces.get(loop.name) == {"effort"} and seen
        shown = misses[1] < EXPLAINED <= misses[0] and "velocities" not in loop.output.field
        if "effort" not in interfaces or not (declared or shown):
            return False
    return bool(loops)


def _alone(loops: list[_Loop]) -> Draft:
    title = "a PID loop" if len(loops) == 1 else f"{len(loops)} PID loops"
    draft = Draft(title, any(loop.feedback.moves for loop in loops))
    names: list[str] = []
    for loop in loops:
        name = spelled(loop.name).encode("ascii", "replace").decode().replace("?", "_")[:100]
        while not name or name in (*RESERVED, *names):
            name += "_"
        names.append(name)
        draft.sources[name] = loop.feedback
        draft.sources |= {f"{name}_velocity": loop.rate} if loop.rate else {}
    draft.add("states", list(draft.sources))
    draft.add("inputs", [f"{name}_output" for name in names])
    draft.sources |= {f"{name}_output": p.output for name, p in zip(names, loops, strict=True)}
    _add_goals(draft, loops, names)
    draft.add("agent", {"type": "pid", "loops": {f"{name}_output": name for name in names}}, _AGENT)
    draft.cost = (
        "A PID has no cost. Add the plant's `dynamics` and `unknowns` to get each loop's margins, "
        "and the cost of an LQR with its gains: see docs/controllers.md."
    )
    return draft


def _add_goals(draft: Draft, loops: list[_Loop], names: list[str]) -> None:
    goal, define = {}, {}
    for name, loop in zip(names, loops, strict=True):
        word = spelled(name)
        goal[name], draft.sources[f"{word}_target"] = f"{word}_target", loop.reference
        if loop.wanted_rate:
            draft.sources[f"{word}_target_velocity"] = loop.wanted_rate
        elif loop.rate_error:
            draft.sources |= {f"{word}_rate": loop.rate, f"{word}_rate_error": loop.rate_error}
            define[f"{word}_target_velocity"] = f"{word}_rate + {word}_rate_error"
        if loop.wanted_rate or loop.rate_error:
            goal[f"{name}_velocity"] = f"{word}_target_velocity"
    draft.add("goal", goal)
    draft.add("define", define)
