"""What a scene has of each joint of its URDF, and the keys that every kind of arm shares."""

import re
from collections.abc import Collection, Mapping
from functools import cached_property

from irl_ros.model.robot_description import ONE_AXIS, Joint
from irl_ros.recognition import columns
from irl_ros.recognition.commands import Command, joint_commands, joint_in, state_topics
from irl_ros.recognition.draft import Draft, Unrecognised
from irl_ros.recognition.motion import Motion
from irl_ros.recognition.scene import Scene
from irl_ros.recognition.survey import Signal
from irl_ros.signals.faults import listing

_WHEEL = re.compile("wheel|caster|castor|steer", re.IGNORECASE)
_UNRELATED = 0.9  # of a command's spread: a position that it does not lead leaves about all of it
# Where a controller's state has positions and velocities, for a log with no joint states.
_FEEDBACK = ("feedback.{}[]", "actual.{}[]")


class Joints:
    """The signals of an arm. Each map is by joint, from the base to the tip."""

    def __init__(self, scene: Scene, states: Mapping[str, Mapping[str, Signal]] | None = None):
        """`states` gives the signals by quantity and joint, in place of those that are found."""
        survey = scene.survey
        if not (robot := scene.description):
            named = state_topics(survey) or survey.of_type("JointTrajectoryControllerState")
            if named or survey.columns:
                start = f"{named[0].name} has joints, but" if named else "If this is an arm:"
                raise Unrecognised(f"{start} {scene.no_description}. Give its URDF with --urdf.")
            raise Unrecognised("")
        self.scene, self.robot = scene, robot
        movable = [name for name, joint in robot.joints.items() if joint.type in ONE_AXIS]
        own = [name for name in movable if robot.joints[name].mimics is None]
        found = states or (
            columns.by_joint(survey.columns, own) if survey.columns else self._states()
        )
        self.has_currents = bool(found.get("current")) and not found.get("effort")
        effort = "current" if self.has_currents else "effort"
        self.positions, self.velocities, self.measured, self._targets = (
            {j: signals[j] for j in movable if j in signals and len(signals[j].finite)}
            for signals in (found.get(q, {}) for q in ("position", "velocity", effort, "target"))
        )
        if not self.positions:
            raise Unrecognised(f"No signal is the position of a joint in the URDF: {listing(own)}.")
        self._mimics = {
            name
            for j in robot.joints.values()
            if j.mimics is not None
            for name in (j.name, j.mimics)
        }
        self._wheels = self._find_wheels()
        self.usable = [j for j in self.positions if j not in self._mimics | self._wheels]
        self.moving = [joint for joint in self.usable if self.positions[joint].moves]
        if not self.usable:
            raise Unrecognised("Every joint is a wheel, a mimic or mimicked." * bool(self._mimics))

    @cached_property
    def motion(self) -> Motion:
        """The motion of all joints whose positions are known."""
        return Motion(self.robot, self.positions)

    @cached_property
    def efforts(self) -> dict[str, Signal]:
        """The effort that drives each joint: the measured one first, except in Gazebo."""
        choices = [self.measured, self._commanded("effort")][:: -1 if self.robot.in_gazebo else 1]
        found = {}
        for joint in self.usable:
            signals = [each[joint] for each in choices if joint in each]
            # A joint at rest may need no torque, so its zero counts if the others' efforts do.
            waits = self.scene.survey.open_ended and joint not in self.moving
            alike = [c[joint] for c in choices if joint in c and waits and _any_filled(c)]
            if chosen := [signal for signal in signals if signal.is_filled] or alike:
                found[joint] = chosen[0]
        return found

    @cached_property
    def targets(self) -> dict[str, Signal]:
        """The position that each joint is told to take."""
        vague = [
            j for j in self.moving if j in self._targets and columns.is_vague(self._targets[j])
        ]
        misses = [self.motion.miss(self._targets[joint], joint, "position") for joint in vague]
        unrelated = 2 * sum(miss > _UNRELATED for miss in misses) > len(misses)
        given = self._commanded("position") | ({} if unrelated else self._targets)
        return {
            joint: given[joint]
            for joint in self.usable
            if joint in given and (given[joint].is_filled or _any_filled(given))
        }

    def draft(
        self, title: str, inputs: Mapping[str, Signal], servos: Collection[str] = ()
    ) -> Draft:
        """Return a draft with the joints in use and their signals. `title` takes their number."""
        settled = bool(self.moving) and not self.scene.survey.open_ended
        driven = [j for j in self.usable if j in inputs and (j in self.moving or not settled)]
        if not driven:
            raise Unrecognised(
                f"No effort or position target was found for {listing(self.usable)}. An effort "
                "that is always NaN or zero is none. Record the controller's commands or its "
                "state too, or name the columns as docs/auto.md says."
            )
        passive = [j for j in self.moving if j not in inputs and self._is_passive(j)]
        used = [joint for joint in self.usable if joint in driven or joint in passive]
        count = f"{len(used)} joint{'s' * (len(used) > 1)}"
        draft = Draft(title.format(count), bool(set(used) & set(self.moving)), from_urdf=True)
        draft.add("joints", used, self._left_out(used, draft))
        draft.add("unactuated", passive, "These have no effort, and swing freely.")
        draft.add("locked", self._locked(used), "Where the joints that are left out stand.")
        if self.robot.in_gazebo:
            draft.add("gravity", [0, 0, -9.8], "Gazebo's, which is not the usual 9.81.")
        for joint in used:
            velocity = self.velocities.get(joint)
            blank = velocity and joint in self.moving and not velocity.is_filled
            signals = {"": self.positions[joint], "_velocity": None if blank else velocity}
            if joint in driven:
                signals["_target" if joint in servos else "_effort"] = inputs[joint]
            if not (velocity or self.scene.survey.on_topics):
                del signals["_velocity"]  # A column that is not there needs no word.
            for ending, signal in signals.items():
                draft.sources[joint + ending] = signal
                field = ending.strip("_") or "position"
                draft.defaults[joint + ending] = f"joint_states.{field}[{joint}]"
        self._remark(draft, used)
        return draft

    def _states(self) -> dict[str, dict[str, Signal]]:
        """Take all of a joint's signals from one topic: of several, that with the most efforts."""
        survey, found = self.scene.survey, dict[str, dict[str, Signal]]()
        topics = sorted(
            state_topics(survey),
            key=lambda t: -sum(s.is_filled for s in t.each("effort[]").values()),
        )
        parts = [{q: t.each(f"{q}[]") for q in ("position", "velocity", "effort")} for t in topics]
        parts += [
            {"position": t.each(f.format("positions")), "velocity": t.each(f.format("velocities"))}
            for t in survey.of_type("JointTrajectoryControllerState")
            for f in _FEEDBACK
        ]
        for part in parts:
            new = part["position"].keys() - found.get("position", {}).keys()
            for quantity, signals in part.items():
                found.setdefault(quantity, {}).update({j: signals[j] for j in new & signals.keys()})
        return found

    @cached_property
    def _commands(self) -> list[Command]:
        return list(joint_commands(self.scene.survey, self.robot, self.motion))

    def _commanded(self, quantity: str) -> dict[str, Signal]:
        """Of several commands to a joint, take the first that changes, or else that is a number."""
        own = [c for c in self._commands if c.quantity == quantity and len(c.signal.finite)]
        own.sort(key=lambda command: not command.signal.travel)
        return {command.joint: command.signal for command in reversed(own)}

    def _find_wheels(self) -> set[str]:
        """Return the joints of a base: those so named beside odometry, and rows of bare axles."""
        joints = [joint for joint in self.robot.joints.values() if joint.type != "fixed"]
        above = {joint.name: self._moving_above(joint) for joint in joints}
        carriers = {name for names in above.values() for name in names}
        axles = {j.name for j in joints if j.type == "continuous" and not above[j.name]} - carriers
        named = {joint.name for joint in joints if _WHEEL.search(joint.name)}
        rolls = bool(self.scene.survey.of_type("Odometry")) or len(named) > 1
        return (axles if len(axles) > 1 else set()) | (named if rolls else set())

    def _moving_above(self, joint: Joint) -> list[str]:
        parents = {each.child: each for each in self.robot.joints.values()}
        found = []
        while joint.parent in parents:
            joint = parents[joint.parent]
            found += [joint.name] * (joint.type != "fixed")
        return found

    def _is_passive(self, joint: str) -> bool:
        if joint in self.robot.interfaces:
            return not self.robot.interfaces[joint]
        return self.motion.swings_freely(joint)

    def _locked(self, used: Collection[str]) -> dict[str, float]:
        """A mimicked joint is locked only together with its mimics."""
        unseen = {j.mimics for j in self.robot.joints.values() if j.name not in self.positions}
        others = [j for j in self.positions if j not in {*used, *self._wheels, *unseen}]
        return {j: self.positions[j].usual for j in others if self.positions[j].usual}

    def _left_out(self, used: Collection[str], draft: Draft) -> str:
        groups: dict[str, list[str]] = {}
        for name, joint in self.robot.joints.items():
            if joint.type == "fixed" or name in used:
                continue
            if name in self._mimics:
                why = "a mimic, or mimicked"
            elif name in self._wheels:
                why = "part of a base"
            elif name not in self.positions:
                why = "no position" if joint.type in ONE_AXIS else joint.type
            else:
                why = "no input" if name in self.moving or not self.moving else "standing still"
            groups.setdefault(why, []).append(name)
        carriers = {name for j in used for name in self._moving_above(self.robot.joints[j])}
        ignored = [
            joint
            for joint, signal in self.positions.items()
            if joint not in used and signal.moves and (joint in self.moving or joint in carriers)
        ]
        if ignored:
            draft.cautions.append(
                f"{listing(ignored)} moved, but could not be modelled, and will be taken to stand "
                "still. That biases the other joints. A joint with no motor goes under `joints` "
                "and `unactuated`."
            )
        reasons = "; ".join(f"{listing(names)} ({why})" for why, names in groups.items())
        return f"Left out: {reasons}." if groups else ""

    def _remark(self, draft: Draft, used: Collection[str]) -> None:
        read = list(draft.sources.values())
        notes = {c.note: c.sure for c in self._commands if c.note and c.signal in read}
        for note, sure in notes.items():
            (draft.notes if sure else draft.cautions).append(note)
        if guessed := [j for j in used if not draft.sources.get(f"{j}_velocity")]:
            draft.notes.append(f"The velocities of {listing(guessed)} come from their positions.")
        if self.robot.in_gazebo and any(signal in read for signal in self.measured.values()):
            draft.cautions.append(
                "In Gazebo, the effort in the joint states may not be the motor's torque. Record "
                "the controller's commands too."
            )
        if any(_is_numbered(signal, used) for signal in read if signal):
            draft.cautions.append("The numbered columns are taken in the URDF's order. Check that.")
        if beyond := [joint for joint in used if self._is_out_of_range(joint)]:
            draft.cautions.append(
                f"{listing(beyond)} went far past the URDF's limits. Positions must be in rad or "
                "m: convert others under `define`."
            )

    def _is_out_of_range(self, joint: str) -> bool:
        """Tell whether it travels twice as far as its stops allow, which no play explains."""
        limits = self.robot.joints[joint].position_limits
        return bool(limits and self.positions[joint].travel > 2 * (limits[1] - limits[0]))


def _is_numbered(signal: Signal, joints: Collection[str]) -> bool:
    return not (signal.topic or joint_in(signal.field, list(joints)))


def _any_filled(signals: Mapping[str, Signal]) -> bool:
    return any(signal.is_filled for signal in signals.values())
