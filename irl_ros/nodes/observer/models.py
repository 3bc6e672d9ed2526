"""How the observer comes by its model: from a file, which may await a URDF, or by recognition."""

from collections.abc import Callable
from typing import Any, Protocol

from rclpy.node import Node

from irl_ros.errors import IrlError
from irl_ros.model import Model, NeedsDescription, load_model
from irl_ros.nodes.observer.notices import Notices
from irl_ros.nodes.observer.settings import NodeSettings
from irl_ros.nodes.observer.subscriptions import AdaptiveSubscription
from irl_ros.recognition import is_auto


class ModelSource(Protocol):
    """Calls the node's `start` once, as soon as it has a model."""

    awaited: str  # what it lacks until then

    def look(self) -> None:
        """Look at the graph. It is called until there is a model."""


def model_source(
    node: Node, settings: NodeSettings, notices: Notices, start: Callable[[Model], None]
) -> ModelSource:
    """Return the source that the parameters ask for. It may call `start` at once."""
    if not is_auto(settings.model):
        return _File(node, settings.model, settings.urdf, notices, start)
    from irl_ros.nodes.observer.recognising import Recognising, kept_model  # slow to import

    if kept := kept_model(settings.checkpoint):
        node.get_logger().info(f"using {kept}, which the checkpoint was learned with")
        return _File(node, str(kept), "", notices, start)
    return Recognising(node, settings, notices, start)


class _File:
    def __init__(
        self, node: Node, source: str, urdf: str, notices: Notices, start: Callable[[Model], None]
    ) -> None:
        self._source, self._start, self.awaited = source, start, ""
        try:
            model = load_model(source)
        except NeedsDescription as need:
            if not urdf:
                self._description = AdaptiveSubscription(node, need.topic, self._hear, notices)
                self.awaited = f"waiting for the URDF on {self._description.name}"
                node.get_logger().info(self.awaited)
                return
            from irl_ros.recognition.scene import Description

            model = load_model(source, Description.from_file(urdf).text)
        else:
            if urdf:
                notices.warn(f"'urdf' is not used, since {source} takes no URDF from a topic")
        start(model)

    def look(self) -> None:
        self._description.refresh()

    def _hear(self, message: Any, _info: dict[str, Any]) -> None:
        if self.awaited:
            if not isinstance(getattr(message, "data", None), str):
                raise IrlError(f"{self.awaited}, but that topic is no std_msgs/String")
            self._start(load_model(self._source, message.data))
            self.awaited = ""
