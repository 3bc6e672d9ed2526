"""When to try rival settings of the agent, and what their outcome does to the status."""

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.agents.interface import Agent
from irl_ros.learning.estimate import USABLE, Status
from irl_ros.learning.preprocessing.recent import Recent
from irl_ros.learning.preprocessing.samples import Samples
from irl_ros.learning.regression.problem import Fit
from irl_ros.learning.selection import agent_settings as rivals
from irl_ros.learning.status import advice

_FIRST = 8.0  # s of motion before the first trial, in a run that goes on
_GROWTH = (3.0, 1.3)  # of the motion, from one trial to the next: as it goes on, and at its end


class Challenge:
    """Each trial takes seconds, so they come ever more rarely."""

    def __init__(self) -> None:
        self._tried = 0.0  # s of motion at the last trial
        self._rival = self._objection = self._caveat = ""
        self.pending = False  # there is a misfit, and no rival has been tried on it
        self.moot = False  # a finding explains the misfit already

    def update(
        self, agent: Agent, fit: Fit, recent: Recent[Samples], theta: Fit, thorough: bool
    ) -> None:
        """Take the latest fit of the cost, and hold a trial if one is due."""
        doubtful = rivals.in_doubt(agent, fit) and not theta.undetermined[theta.needed].any()
        doubtful &= not self.moot
        due = recent.total > max(self._tried * _GROWTH[thorough], _FIRST * (not thorough))
        if not doubtful:
            self._rival = ""
        elif due:
            keys = rivals.better_keys(agent, recent.runs(), theta, fit.values)
            self._tried, self._rival = recent.total, advice.better_keys(keys) if keys else ""
        self.pending = doubtful and not (self._tried or thorough)
        if recent.total:  # Just after a restart, what was saved stands.
            self._objection = (
                self._rival or (agent.better and advice.better_keys(agent.better)) or ""
            )
            self._caveat = agent.remark(fit)

    def amended(self, verdict: tuple[Status, str]) -> tuple[Status, str]:
        """Return the status and the advice, with what is known of the agent's settings."""
        status, text = verdict
        if self._objection:
            return "poor_fit", self._objection
        if status in USABLE and self.pending:
            return "learning", advice.TOO_LITTLE
        tells = status in USABLE or (status, self._caveat) == ("learning", advice.HIDDEN_HORIZON)
        return (status, f"{text} {self._caveat}") if tells and self._caveat else verdict

    def snapshot(self) -> Array:
        """Return the words, as numbers."""
        return np.frombuffer(f"{self._objection}\n{self._caveat}".encode(), dtype=np.uint8)

    def restore(self, words: Array) -> None:
        """Take up a snapshot."""
        text = words.astype(np.uint8).tobytes().decode(errors="replace")
        self._objection, _, self._caveat = text.partition("\n")
        self._rival = self._objection
