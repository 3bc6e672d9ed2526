"""All that the observer node does once it has a model: topics in, samples to the core."""

import time
from typing import NamedTuple

from rclpy.node import Node

from irl_ros.checkpoint import Checkpoint
from irl_ros.errors import IrlError
from irl_ros.learning.run.observer import Observer
from irl_ros.learning.settings import Settings
from irl_ros.model.interface import Model
from irl_ros.nodes.observer.demonstrator import Demonstrator
from irl_ros.nodes.observer.diagnostics import Section, estimate_sections, labelled
from irl_ros.nodes.observer.inbox import Inbox
from irl_ros.nodes.observer.intent import Intent
from irl_ros.nodes.observer.metering import Collector, Metering
from irl_ros.nodes.observer.notices import Notices
from irl_ros.nodes.observer.predictor import Predictor
from irl_ros.nodes.observer.saving import Saving
from irl_ros.nodes.observer.settings import NodeSettings, Pace
from irl_ros.nodes.observer.silence import PATIENCE, Age, Silence
from irl_ros.nodes.runtime.parameters import Adjustable
from irl_ros.signals.alignment import Aligner, AlignmentSettings
from irl_ros.signals.options import LogOptions

# s for which messages are gathered, unless the method steps with the timer. It is well under the
# 50 ms for which the aligner holds each sample back anyway.
GATHER = 0.02


class Tuning(NamedTuple):
    """The observer node's parameters."""

    node: NodeSettings
    pace: Adjustable[Pace]
    learning: Settings
    alignment: AlignmentSettings


class Pipeline:
    """Joins the inbox, the aligner and the core, with the demonstrator and the checkpoint."""

    def __init__(self, node: Node, model: Model, tuning: Tuning, notices: Notices) -> None:
        self._notices, self._pace = notices, tuning.pace
        self.observer = Observer(model, tuning.learning, background=True)
        self.predict = Predictor(self.observer)
        self._metering, self._silence = Metering(self.observer), Silence()
        self._age = Age()
        self._aligner = Aligner(model, self._metering, tuning.alignment)
        self._step_due = 0.0  # by when to step even if no message comes
        self._setpoints = self._aligner.setpoint_topics
        path = tuning.node.checkpoint
        self.saving = Saving(Checkpoint(path, self.observer), notices) if path else None
        if self.saving and self.saving.resumed:
            node.get_logger().info(f"resumed from {self.saving.path}")
        elif tuning.node.history:
            self._learn_history(model, tuning, node.get_namespace())
        self._inbox = Inbox(node, self._aligner.topics, notices, lambda: self._pace.now.max_rate)
        self._inbox.refresh()
        self._demonstrator = Demonstrator(node, self.observer, notices)
        self.intent = Intent(node, self.observer)

    def _learn_history(self, model: Model, tuning: Tuning, namespace: str) -> None:
        from irl_ros.signals.logs import feed  # the readers are slow to import

        log, options = tuning.node.history, LogOptions(own_namespace=namespace)
        feed(model, log, self.observer, tuning.alignment, self._notices.warn, options)
        self.observer.interrupt("end of history", restart_t=True)
        self.observer.begin()

    def step(self, now: float) -> None:
        """Line up every message that has arrived, and learn from the samples that are due."""
        if not (self.observer.stepwise or self._inbox.holds_letters or now >= self._step_due):
            self._demonstrator.poll(now, self._pace.now)
            return
        self._step_due = now + 2 * GATHER
        self._receive(now)
        for reason, count in self._inbox.take_dropped():
            self.observer.count_dropped(reason, count)
        self._demonstrator.poll(now, self._pace.now)
        self._aligner.release(self._inbox.clock.at(time.time()))
        if self.observer.stepwise:
            self._metering.tick()
        else:
            self._metering.drain()

    def mind_silence(self, now: float) -> None:
        """Once samples have stopped coming, show what all of them teach, held back or not."""
        self._receive(now)
        if self._silence.begins(now):
            self._metering.drain()
            held_back = Collector()
            self._aligner.preview(held_back)
            self.observer.catch_up(held_back.samples)

    def _receive(self, now: float) -> None:
        letters = self._inbox.take()
        for letter in letters:
            try:
                self._aligner.receive(*letter)
            except IrlError as error:
                self._misfit(error)
        if letters:
            self._silence.hear(now, self._aligner.newest, self._aligner.waiting)

    def _finish(self) -> None:
        self._aligner.finish()
        self._metering.drain()

    def _misfit(self, error: IrlError) -> None:
        """A field path does not fit its topic. That ends the node only if nothing would be lost."""
        text = f"{self.observer.model.name}: topics: {error}"
        if not self.observer.estimate.used:
            raise IrlError(text) from error
        self._notices.warn(text)
        self.observer.count_dropped("message of another type")

    def idle(self) -> None:
        """Throw away what has arrived. A setpoint is kept, as it may never be sent again."""
        self._inbox.discard(but=self._setpoints)

    def look_around(self) -> None:
        """Do what need not be done at every step: the graph, warnings and the checkpoint."""
        self._inbox.refresh()
        self._age.update(time.monotonic(), self.observer.estimate.used)
        for warning in self._aligner.take_warnings():
            self._notices.warn(warning)
        for topic in self._inbox.silent(PATIENCE):
            if not self._inbox.received[topic]:
                self._notices.warn(_silence(self._inbox.subscriptions[topic].name))
        if self.saving:
            self.saving.poll(self._pace.now.checkpoint_period)

    def pause(self) -> None:
        """Learn what is buffered, and never integrate from there to whatever comes next."""
        self._finish()
        self._demonstrator.withdraw()
        self.observer.interrupt("disabled")

    def reset(self) -> None:
        """Forget all that was learned."""
        self.idle()
        self._finish()
        self._demonstrator.withdraw()
        self.observer.reset()

    def close(self) -> None:
        """Write the last checkpoint, and stop the core."""
        self.predict.close()
        self.intent.close()
        if self.saving:
            self._finish()
            self.observer.flush()
            self.saving.close()
        self.observer.close()

    def sections(self) -> dict[str, Section]:
        """Return the diagnostics."""
        sections = estimate_sections(self.observer.estimate)
        message, values, warn = sections["estimate"]
        values = {**values, "age": round(self._age.seconds, 1)}
        sections["estimate"] = Section(message, values, warn or bool(self._age.trouble))
        sections["signals"] = self._signals()
        sections["demonstrator"] = self._demonstrator.section()
        if self._pace.now.ahead:
            sections["forecast"] = self.intent.section()
        if self.saving:
            sections["checkpoint"] = self.saving.section()
        return sections

    def _signals(self) -> Section:
        inbox = self._inbox
        topics = inbox.subscriptions.items()
        values = {
            "clock": inbox.clock.state,
            "clock stops": inbox.clock.stops,
            **labelled("received", {sub.name: inbox.received[topic] for topic, sub in topics}),
            **labelled("publishers", {sub.name: sub.publishers for _, sub in topics}),
            **labelled("faults", self._aligner.faults),
        }
        troubles = self._aligner.missing()
        silent = set(inbox.silent(PATIENCE)).difference(self._setpoints, self._aligner.plan_topics)
        for topic, sub in topics:
            if not sub.publishers:
                troubles.append(f"{sub.name} has no publisher")
            elif topic in silent:
                troubles.append(f"{sub.name} has been silent for over {PATIENCE:g} s")
        if inbox.clock.stopped:
            troubles.append(f"/clock is {inbox.clock.state}")
        if self._age.trouble:
            troubles.append(self._age.trouble)
        return Section("; ".join(troubles) or "all heard", values, bool(troubles))


def _silence(topic: str) -> str:
    return (
        f"nothing has come on {topic} yet. If it is being published, check the namespace, "
        "the model's `topics` and ROS_DOMAIN_ID"
    )
