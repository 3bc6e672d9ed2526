"""The `QueryControl` service type, which only a colcon or make build generates."""

from collections.abc import Awaitable, Callable, Iterable, Sequence
from functools import partial
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile

from irl_ros.errors import IrlError

try:
    from irl_ros_interfaces.srv import QueryControl
except ImportError:
    QueryControl = None

Policy = Callable[[Sequence[float]], Iterable[float] | Awaitable[Iterable[float]]]

DEMONSTRATOR = "query_control"
NOT_BUILT = (
    "the service type irl_ros_interfaces/srv/QueryControl is not built, so {} off. "
    "The rest works; `colcon build` or `make demo` in a clone builds it"
)


def serve(node: Node, name: str, policy: Policy) -> None:
    """Offer a policy, which may be `async`, as a service, with room for a burst of requests."""
    qos = QoSProfile(depth=1000)
    node.create_service(QueryControl, name, partial(_answer, policy), qos_profile=qos)


async def _answer(policy: Policy, request: Any, response: Any) -> Any:
    """Fill in a response with the policy's input, or with the reason that it gives none."""
    try:
        found = policy(request.state)
        control = await found if isinstance(found, Awaitable) else found
        response.control = [float(value) for value in control]
        response.success = True
    except IrlError as error:
        response.message = str(error)
    return response
