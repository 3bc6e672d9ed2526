"""Ask the demonstrator what it would do, without ever waiting for it."""

import math
from collections import Counter
from typing import Any, NamedTuple

from rclpy.node import Node
from rclpy.task import Future

from irl_ros.arrays import Array
from irl_ros.errors import IrlError
from irl_ros.learning.run.observer import Observer
from irl_ros.nodes.observer.diagnostics import Section
from irl_ros.nodes.observer.notices import Notices
from irl_ros.nodes.observer.settings import Pace
from irl_ros.nodes.runtime.service_type import DEMONSTRATOR, QueryControl


class _Question(NamedTuple):
    state: Array
    answer: Future
    asked_at: float


class Demonstrator:
    """A client with at most one question open, so that a slow server is not buried in them."""

    def __init__(self, node: Node, observer: Observer, notices: Notices) -> None:
        self._observer, self._notices = observer, notices
        self._client = None
        if QueryControl and observer.takes_queries:
            self._client = node.create_client(QueryControl, DEMONSTRATOR)
        self._open: _Question | None = None
        self._last_try = -math.inf
        self._counts = Counter(dict.fromkeys(("asked", "answered", "timed out", "failed"), 0))
        self._trouble = ""

    def poll(self, now: float, pace: Pace) -> None:
        """Take an answer, give up on one, or ask the next question, whichever is due."""
        if self._open is not None:
            if self._open.answer.done():
                self._take(self._open.state, self._open.answer.result())
            elif now - self._open.asked_at > pace.query_timeout:
                self._fail("timed out", "gave no answer within query_timeout")
            else:
                return
            self.withdraw()
        if pace.query_rate and (now - self._last_try) * pace.query_rate >= 1:
            self._last_try = now
            self._ask(now)

    def withdraw(self) -> None:
        """Ignore the answer to the open question, should it still come."""
        if self._client and self._open is not None:
            self._client.remove_pending_request(self._open.answer)
        self._open = None

    def section(self) -> Section:
        """Return the diagnostics."""
        if not self._observer.takes_queries:
            return Section("off: the agent's input depends on more than the state", self._counts)
        if self._client is None:
            return Section("off: the service type is not built", self._counts)
        if not self._client.service_is_ready():
            return Section("absent", self._counts)
        return Section(self._trouble or "present", self._counts, bool(self._trouble))

    def _ask(self, now: float) -> None:
        if self._client is None or not self._client.service_is_ready():
            return
        state = self._observer.propose_query()
        if state is not None:
            request = QueryControl.Request(state=[float(value) for value in state])
            self._open = _Question(state, self._client.call_async(request), now)
            self._counts["asked"] += 1

    def _take(self, state: Array, response: Any) -> None:
        if not response.success:
            self._fail("failed", f"refused a query: {response.message[:200]}")
            return
        try:
            self._observer.add_query(state, list(response.control))
        except IrlError as error:
            self._fail("failed", f"gave an answer that cannot be used: {error}")
            return
        self._counts["answered"] += 1
        self._trouble = ""

    def _fail(self, outcome: str, trouble: str) -> None:
        self._counts[outcome] += 1
        self._trouble = trouble
        if self._counts[outcome] == 1:
            self._notices.warn(f"the demonstrator on {DEMONSTRATOR} {trouble}. Learning goes on")
