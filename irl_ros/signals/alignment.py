"""Line messages from several topics up into samples, for the live node and for bags alike.

The topic of the first state sets the pace: each of its messages is one sample. Other states are
interpolated to its time, a command goes with the state that it answers, and a setpoint holds
until it changes. docs/ros-interface.md gives the rule in full.
"""

import copy
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from operator import itemgetter
from typing import Any

from irl_ros.errors import IrlError
from irl_ros.model.interface import Model
from irl_ros.parameters import ParameterGroup, parameter
from irl_ros.signals.faults import Faults
from irl_ros.signals.fields import FieldPath
from irl_ros.signals.pairing import CommandFollower, Follower, StateFollower, Window
from irl_ros.signals.roles import Role, pacing_role, signal_roles
from irl_ros.signals.sink import Sink
from irl_ros.signals.topic import Topic
from irl_ros.signals.track import CAPACITY, CLOCK_STEP, Track
from irl_ros.signals.trajectories import Episodes, PlanTopic
from irl_ros.signals.zero_inputs import ZeroInputs

_SORTING_TIME = 0.05  # s, and...
_SORTING_DEPTH = 3  # ...messages, that a sample waits for any that it has overtaken
_PATIENCE = 3.0  # s before a signal that never came is warned of
_TIE = 1e-6  # s put between messages that were received at the same time


@dataclass(frozen=True)
class AlignmentSettings(ParameterGroup):
    """How signals from different messages are lined up."""

    max_wait: float = parameter(
        1.0, "How long a state waits for the other topics' messages, in s.", 0.0, 10.0
    )
    max_hold: float = parameter(
        0.0, "How long a command holds without a new one, in s. 0: three of its periods.", 0.0, 1e9
    )
    command_delay: float = parameter(
        0.0, "Time from a state to the command that answers it, if over one step, in s.", -1.0, 1.0
    )


class Aligner:
    """Turns messages into samples for a sink. It is not thread-safe."""

    def __init__(
        self,
        model: Model,
        sink: Sink,
        settings: AlignmentSettings | None = None,
        topics: Mapping[str, str] | None = None,
    ) -> None:
        """`topics` gives each signal's field path, in place of the model's own."""
        self._sink = sink
        self._settings = settings or AlignmentSettings()
        self._inputs_held = model.inputs_held
        self._roles = signal_roles(model)
        self._paths = _field_paths(model.name, topics or model.signals.topics, self._roles)
        self._pacing = pacing_role(list(self._paths))
        self._faults = Faults()
        self._leader = Track("", self._roles, self._on_fault, self._on_break)
        self._followers: list[Follower] = []
        self._order: Any = None
        self._episodes = Episodes(self._roles, sink, self._faults)
        kind = partial(PlanTopic, episodes=self._episodes) if model.planned else Topic
        self._topics: dict[str, Topic] = {
            name: kind(name, self._paths_on(name), self._faults, self._replace_track)
            for name in dict.fromkeys(path.topic for path in self._paths.values())
        }
        self._zeros = ZeroInputs(self._paths, self._faults)
        self._steps = (0.0, 0.0)  # of the last window
        self._first_received: float | None = None
        self._warned_of_missing = False
        self._clock = (-math.inf, 0.0)  # the last time of arrival, as given and as used

    @property
    def topics(self) -> tuple[str, ...]:
        """The topics to subscribe to, as the model writes them."""
        return tuple(self._topics)

    @property
    def setpoint_topics(self) -> tuple[str, ...]:
        """The topics that hold only setpoints, and so may be published just once."""
        kinds = {name: {role.kind for role in self._paths_on(name)} for name in self._topics}
        return tuple(name for name in kinds if kinds[name] == {"setpoint"})

    @property
    def faults(self) -> Mapping[str, int]:
        """How often each fault has been seen."""
        return self._faults.counts

    @property
    def newest(self) -> float | None:
        """The time of the newest state, or the number of the newest plan, if there has been one."""
        return self._leader.newest.time if self._leader.newest else self._episodes.count or None

    @property
    def plan_topics(self) -> tuple[str, ...]:
        """The topics that have brought whole plans, and so are silent in between."""
        return tuple(n for n, t in self._topics.items() if isinstance(t, PlanTopic) and t.has_plans)

    @property
    def waiting(self) -> bool:
        """Whether any state is held back."""
        return bool(self._leader.queue)

    def take_warnings(self) -> list[str]:
        """Return the warnings that are new since the last call. Each is given once."""
        return self._faults.take_warnings()

    def missing(self) -> list[str]:
        """Return a sentence for each reason why a signal has never been read."""
        return [sentence for topic in self._topics.values() for sentence in topic.missing()]

    def receive(
        self, topic: str, message: Any, received: float, arrived: float | None = None
    ) -> None:
        """Buffer a message. Call this in the order of arrival.

        Args:
            topic: One of `topics`.
            message: From rclpy or rosbags.
            received: The node's clock or the bag's time, in s. It times a state with no stamp.
            arrived: The time of arrival on a finer clock, where `received` is simulated time.

        Raises:
            IrlError: A field path does not fit the message's type.
        """
        if self._first_received is None:
            self._first_received = received
        arrival = self._arrival(received if arrived is None else arrived)
        self._topics[topic].receive(message, received, arrival)
        if self._zeros.watched:
            self._zeros.hear(self._topics[topic].tracks)

    def release(self, now: float) -> None:
        """Hand the sink each sample that is complete or has waited long enough."""
        queue, max_wait = self._leader.queue, self._settings.max_wait
        while queue:
            state = queue[0]
            age = queue[-1].time - state.time
            overdue = age > max_wait or abs(now - state.received) > max_wait
            if not overdue and (age < _SORTING_TIME or len(queue) <= _SORTING_DEPTH):
                break
            window = self._window()
            waiting = not all(follower.has_passed(window) for follower in self._followers)
            if waiting and not overdue and len(queue) < CAPACITY // 2:
                break
            self._emit(window)
        first = self._first_received
        if not self._warned_of_missing and first is not None and abs(now - first) > _PATIENCE:
            self._warn_of_missing()

    def finish(self) -> None:
        """Hand the sink all that is left. More messages may follow."""
        for topic in self._topics.values():
            for track in topic.tracks:
                track.finish()
        self._flush()
        self._zeros.finish()

    def preview(self, sink: Sink) -> None:
        """Hand another sink what `finish` would hand on now, and stay as before."""
        copy.deepcopy(self, {id(self._sink): sink}).finish()

    def _arrival(self, given: float) -> float:
        """Return a time of arrival that keeps the order through ties and jumps back."""
        last, arrival = self._clock
        step = given - last
        arrival += (step or _TIE) if -_SORTING_TIME < step < math.inf else CLOCK_STEP
        self._clock = (given, arrival)
        return arrival

    def _flush(self) -> None:
        while self._leader.queue:
            self._emit(self._window())

    def _window(self) -> Window:
        """Return the oldest waiting state's window. It does not stretch over lost states."""
        queue, usual = self._leader.queue, self._leader.period or _SORTING_TIME
        state = queue[0]
        if len(queue) == 1:
            return Window(state, usual, self._steps[1] or usual)
        step = max(queue[1].time - state.time, _TIE)
        arrival_step = max(queue[1].arrival - state.arrival, _TIE)
        if step > 1.75 * usual:
            return Window(state, usual, arrival_step * usual / step)
        return Window(state, step, arrival_step)

    def _emit(self, window: Window) -> None:
        state = self._leader.queue.popleft()
        self._steps = window[1:]
        values, fresh, usable = state.values.copy(), True, True
        for follower in self._followers:
            found, roles = follower.values_at(window), follower.track.roles
            if found is None:
                found = [math.nan] * len(roles)
                usable = usable and not any(role.needed for role in roles)
                if follower.silent:
                    self._faults.add("silent topic", follower.track.topic)
            elif not follower.fresh and any(role.intended for role in roles):
                fresh = False
            values += found
        if not usable:
            self._sink.count_dropped("missing signal")
            return
        values.append(math.nan)
        sample = self._order(values)[:-1]
        if self._zeros.watched:
            self._zeros.follow(state.time, sample)
        if fresh:
            self._sink.add(state.time, sample)
        else:
            self._sink.add(state.time, sample, fresh=False)

    def _warn_of_missing(self) -> None:
        missing = self.missing()
        self._warned_of_missing = True
        for sentence in missing:
            self._faults.counts["missing signal"] += 1
            self._faults.warn("missing signal", sentence, sentence)

    def _on_fault(self, track: Track, fault: str, lost: int) -> None:
        self._faults.add(fault, track.topic)
        if lost and track.paces:
            self._sink.count_dropped(fault, lost)

    def _on_break(self, track: Track, reason: str) -> None:
        if track.paces:
            self._flush()
            self._sink.interrupt(reason)
            for follower in self._followers:
                follower.restart()

    def _paths_on(self, topic: str) -> dict[Role, FieldPath]:
        return {role: path for role, path in self._paths.items() if path.topic == topic}

    def _replace_track(self, old: Track | None, topic: str, parts: list[list[Role]]) -> list[Track]:
        """Make a track for each part, and work out where their values go in a sample."""
        if old and old.newest:
            self._flush()
        self._followers = [follower for follower in self._followers if follower.track is not old]
        tracks = [Track(topic, roles, self._on_fault, self._on_break) for roles in parts]
        for track in tracks:
            track.paces = self._pacing in track.roles
            if old:
                track.carry_on_from(old)
            if track.paces:
                self._leader = track
            else:
                self._followers.append(self._follower(track))
        given = [self._leader, *(follower.track for follower in self._followers)]
        places = {role: i for i, role in enumerate(role for t in given for role in t.roles)}
        self._order = itemgetter(*(places.get(role, -1) for role in self._roles), -1)
        return tracks

    def _follower(self, track: Track) -> Follower:
        if track.kind == "command":
            hold, delay = self._settings.max_hold, self._settings.command_delay
            return CommandFollower(track, hold, delay, smooth=not self._inputs_held)
        if track.kind == "setpoint":
            return Follower(track)
        wraps = [role.angle or self._paths[role].is_euler_angle for role in track.roles]
        return StateFollower(track, [index for index, wrap in enumerate(wraps) if wrap])


def _field_paths(model: str, topics: Mapping[str, str], roles: list[Role]) -> dict[Role, FieldPath]:
    unsourced = [role.name for role in roles if role.name not in topics and not role.optional]
    if unsourced:
        raise IrlError(
            f"model '{model}': 'topics' does not say where to read {', '.join(unsourced)}. "
            f"Add a line such as '{unsourced[0]}: joint_states.position[joint1]'"
        )
    paths = {}
    for role in (role for role in roles if role.name in topics):
        try:
            paths[role] = FieldPath.parse(topics[role.name])
        except IrlError as error:
            raise IrlError(f"model '{model}': topics: {role.name}: {error}") from None
    return paths
