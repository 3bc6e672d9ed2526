"""Answer ~/predict_control on a thread, for an agent whose input takes a solve to find."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

from irl_ros.arrays import Array
from irl_ros.errors import IrlError
from irl_ros.learning.run.observer import Observer
from irl_ros.nodes.runtime.executor import result_of

MOST_WAITING = 100  # requests: a few seconds of an MPC's solves, after which an answer is stale


class Predictor:
    """Takes requests in turn. A value function's policy is a formula, and is answered at once."""

    def __init__(self, observer: Observer) -> None:
        self._observer = observer
        self._thread = ThreadPoolExecutor(1, "irl_ros predicting")  # it starts with its first job
        self._waiting = 0

    async def __call__(self, state: Sequence[float]) -> Array:
        """Return the learned policy's input, or raise an `IrlError` with the reason."""
        if self._observer.model.agent is None:
            return self._observer.predict(state)
        if self._waiting >= MOST_WAITING:
            raise IrlError(f"{MOST_WAITING} requests are waiting for their solves; ask less often")
        self._waiting += 1
        try:
            control: Array = await result_of(self._thread.submit(self._observer.predict, state))
        finally:
            self._waiting -= 1
        return control

    def close(self) -> None:
        """End the thread, with no answer to those that still wait."""
        self._thread.shutdown(cancel_futures=True)
