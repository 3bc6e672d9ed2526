"""The `QueryControl` service type, which only a colcon or make build generates."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile

from irl_ros.errors import IrlError

try:
    from irl_ros_interfaces.srv import QueryControl
except ImportError:
    QueryControl = None

Policy = Callable[[Sequence[float]], Iterable[float]]

DEMONSTRATOR = "query_control"
NOT_BUILT = (
    "the service type irl_ros_interfaces/srv/QueryControl is not built, so {} off. "
    "The rest works; `colcon build` or `make demo` in a clone builds it"
)


def serve(node: Node, name: str, policy: Policy) -> None:
    """Offer a policy as a service, with room for a burst of requests."""
    qos = QoSProfile(depth=1000)
    node.create_service(QueryControl, name, partial(_answer, policy), qos_profile=qos)


def _answer(policy: Policy, request: Any, response: Any) -> Any:
    """Fill in a response with the policy's input, or with the reason that it gives none."""
    try:
        response.control = [float(value) for value in policy(request.state)]
        response.success = True
    except IrlError as error:
        response.message = str(error)
    return response
