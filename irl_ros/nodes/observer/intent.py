"""Publish what the agent is expected to do: predictions, under names that command nothing."""

import math
from collections.abc import Callable
from concurrent.futures import Future as Job
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from builtin_interfaces.msg import Duration
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from rclpy.node import Node
from std_msgs.msg import Float64, Header
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from irl_ros.arrays import Array
from irl_ros.errors import IrlError
from irl_ros.learning.estimate import USABLE, Estimate
from irl_ros.learning.forecasting.future import Future
from irl_ros.learning.run.observer import Observer
from irl_ros.nodes.observer.diagnostics import Section
from irl_ros.nodes.observer.outputs import REPEAT
from irl_ros.nodes.observer.settings import Pace
from irl_ros.rate_limit import RateLimit

MOST_FORECASTS = 14.0  # a second: smooth to the eye, and it leaves the learning most of a core
_ROUGH_FORECASTS = 2.0  # a second, until the status is first usable: the fits need the time more
MOST_POINTS = 100  # in a message


class Intent:
    """`~/surprise` and `~/goal` follow the estimate. Forecasts are made on their own thread."""

    def __init__(self, node: Node, observer: Observer) -> None:
        self._node, self._observer, model = node, observer, observer.model
        self._forecast = node.create_publisher(JointTrajectory, "~/forecast", 10)
        self._surprise = node.create_publisher(Float64, "~/surprise", 10)
        self._path = model.pose and node.create_publisher(Path, "~/path", 10)
        self._goal = model.pose and node.create_publisher(PoseStamped, "~/goal", 10)
        self._thread = ThreadPoolExecutor(1, "irl_ros forecasting")  # it starts with its first job
        self._job: Job[None] | None = None
        self._shown: Estimate | None = None
        self._limit, self._shown_at, self._asked_at = RateLimit(observer.settings.Ts), 0.0, 0.0
        self._rate = _ROUGH_FORECASTS
        self._trouble = ""  # why the last forecast was not made

    def offer(self, now: float, pace: Pace) -> None:
        """Publish what is new or due again, and start a forecast if none is being made."""
        estimate = self._observer.estimate
        due = estimate is not self._shown or now - self._shown_at >= REPEAT
        if due and estimate.status != "waiting" and self._limit.admit(now, 1 / pace.publish_rate):
            self._shown, self._shown_at = estimate, now
            if math.isfinite(estimate.surprise):
                self._surprise.publish(Float64(data=estimate.surprise))
            if self._goal and np.isfinite(goal := self._observer.goal).all():
                self._goal.publish(self._pose(self._header(), goal))
        self._rate = MOST_FORECASTS if estimate.status in USABLE else self._rate
        waited = (now - self._asked_at) * min(pace.publish_rate, self._rate) >= 1
        if pace.ahead and waited and (self._job is None or self._job.done()):
            if self._job:
                self._job.result()  # A fault of our own is not to pass in silence.
            work = self._observer.forecasting(pace.ahead)
            self._job, self._asked_at = (
                self._thread.submit(self._publish, work, self._header()),
                now,
            )

    def section(self) -> Section:
        """Return the diagnostics of the forecasts."""
        return Section(self._trouble or "forecasting", {}, bool(self._trouble))

    def close(self) -> None:
        """End the thread."""
        self._thread.shutdown(cancel_futures=True)

    def _publish(self, work: Callable[[], Future], header: Header) -> None:
        try:
            future, self._trouble = work(), ""
        except IrlError as error:
            self._trouble = str(error)
            return
        count = len(future.times)
        index = np.unique(np.linspace(0, count - 1, min(count, MOST_POINTS)).round().astype(int))
        points = [
            JointTrajectoryPoint(positions=x.tolist(), time_from_start=_duration(time))
            for time, x in zip(future.times[index], future.states[index], strict=True)
        ]
        names = list(self._observer.model.states)
        self._forecast.publish(JointTrajectory(header=header, joint_names=names, points=points))
        if self._path:
            poses = [self._pose(header, x) for x in future.states[index]]
            self._path.publish(Path(header=header, poses=poses))

    def _header(self) -> Header:
        pose = self._observer.model.pose
        return Header(
            stamp=self._node.get_clock().now().to_msg(), frame_id=pose.frame if pose else ""
        )

    def _pose(self, header: Header, x: Array) -> PoseStamped:
        assert self._observer.model.pose is not None
        at = {axis: float(x[state]) for axis, state in self._observer.model.pose.axes.items()}
        message, turn = PoseStamped(header=header), at.pop("yaw", 0.0) / 2
        for axis, value in at.items():
            setattr(message.pose.position, axis, value)
        message.pose.orientation.z, message.pose.orientation.w = math.sin(turn), math.cos(turn)
        return message


def _duration(seconds: float) -> Duration:
    whole, rest = divmod(round(1e9 * seconds), 10**9)
    return Duration(sec=whole, nanosec=rest)
