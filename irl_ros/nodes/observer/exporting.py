"""The service that hands the identified dynamics back as a file."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from rclpy.node import Node
from std_srvs.srv import Trigger

from irl_ros.errors import IrlError
from irl_ros.export import export
from irl_ros.learning.run.observer import Observer
from irl_ros.nodes.observer.settings import NodeSettings
from irl_ros.nodes.runtime.executor import result_of


class Exporting:
    """Serves `~/export` from a thread of its own, so that a slow disk costs no sample."""

    def __init__(
        self, node: Node, settings: NodeSettings, observer: Callable[[], Observer]
    ) -> None:
        self._target = settings.export
        self._inputs = [
            name for name in (settings.history, settings.checkpoint, settings.urdf) if name
        ]
        self._observer, self._logger = observer, node.get_logger()
        self._writer = ThreadPoolExecutor(1, "export")

    async def serve(self, _request: Trigger.Request, _response: Any) -> Trigger.Response:
        """Answer once the file is on disk, with any warning in the message."""
        try:
            target, observer = self._target, self._observer()
            if not target:
                raise IrlError("there is no file to export to: start with the parameter 'export'")
            job = self._writer.submit(
                export, target, observer.model, observer.estimate, self._inputs
            )
            warnings = await result_of(job)
        except IrlError as error:
            return Trigger.Response(success=False, message=str(error))
        for warning in warnings:
            self._logger.warning(warning)
        message = ". Warning: ".join([f"wrote {target}", *warnings])
        return Trigger.Response(success=True, message=message)

    def close(self) -> None:
        """Wait for a write that has begun."""
        self._writer.shutdown()
