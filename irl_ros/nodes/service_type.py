"""The `QueryControl` service type, which only a colcon or make build generates."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from irl_ros.errors import IrlError

try:
    from irl_ros_interfaces.srv import QueryControl
except ImportError:
    QueryControl = None

DEMONSTRATOR = "query_control"
NOT_BUILT = (
    "the service type irl_ros_interfaces/srv/QueryControl is not built, so {} off. "
    "The rest works; `colcon build` or `make demo` in a clone builds it"
)


def answer(
    policy: Callable[[Sequence[float]], Iterable[float]], request: Any, response: Any
) -> Any:
    """Fill in a response with the policy's input, or with the reason that it gives none."""
    try:
        response.control = [float(value) for value in policy(request.state)]
        response.success = True
    except IrlError as error:
        response.message = str(error)
    return response
