"""All that differs between ROS 2 releases, and all that is private to rclpy.

Humble   Its callbacks get no message info, though its handles give the two timestamps. It keeps
         DDS on the host by another variable.
Jazzy    The release that the rest is written against. Kilted is alike.
Lyrical  `rclpy.topic_endpoint_info` is gone, and is not imported anywhere.

What differs between middlewares is in `arrivals`. rclpy itself is imported late, since the demo
sets its children's environment before it knows that ROS is there.
"""

import os
from collections.abc import Callable
from typing import Any

Info = dict[str, Any]  # source_timestamp and received_timestamp in ns; after Humble, more
Batch = list[tuple[Any, Info]]

_MISMATCH = (AttributeError, TypeError, ValueError, LookupError)


class UnexpectedHandle(Exception):
    """rclpy's private handles are not as in the releases above."""


def localhost_only() -> dict[str, str]:
    """Return the variables that keep discovery on this host. Later releases warn of Humble's."""
    if os.environ.get("ROS_DISTRO") == "humble":
        return {"ROS_LOCALHOST_ONLY": "1"}
    return {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}


def parameter_overrides(node: Any) -> dict[str, Any]:
    """Return the parameters given at the start, declared or not. rclpy has no accessor."""
    return node._parameter_overrides


def with_info(executor: Any, callback: Callable[[Any, Info], None]) -> Callable[..., None]:
    """Return what rclpy's own executor can call, for a callback that needs the message's info."""
    from rclpy.subscription import Subscription

    if hasattr(Subscription, "CallbackType"):
        return callback
    if hasattr(executor, "_execute_subscription"):  # Humble's, which would throw the info away
        executor._take_subscription = lambda each: each.handle.take_message(each.msg_type, each.raw)
        return lambda taken: callback(*taken)
    return lambda message: callback(message, {"source_timestamp": 0, "received_timestamp": 0})


def take_messages(subscription: Any, most: int) -> Batch:
    """Return the messages that wait on a subscription, each with its info."""
    batch: Batch = []
    try:
        take, kind, raw = subscription.handle.take_message, subscription.msg_type, subscription.raw
        while len(batch) < most and (found := take(kind, raw)) is not None:
            message, info = found
            info["received_timestamp"] + info["source_timestamp"]  # both must be numbers
            batch.append((message, info))
    except _MISMATCH as error:
        raise UnexpectedHandle(repr(error)) from error
    return batch


def seconds_until(timers: list[Any]) -> list[float]:
    """Return how long it is until each timer is due."""
    try:
        return [timer.handle.time_until_next_call() * 1e-9 for timer in timers]
    except _MISMATCH as error:
        raise UnexpectedHandle(repr(error)) from error


def start_if_due(timer: Any) -> bool:
    """Tell whether a timer is due, and if so begin its next period."""
    try:
        if due := timer.handle.is_timer_ready():
            timer.handle.call_timer()
    except _MISMATCH as error:
        raise UnexpectedHandle(repr(error)) from error
    return bool(due)


def take_request(service: Any) -> tuple[Any, Any, Callable[[Any], None]] | None:
    """Return a request that waits, a blank response, and the function that sends one."""
    try:
        send = service.send_response
        request, header = service.handle.service_take_request(service.srv_type.Request)
    except _MISMATCH as error:
        raise UnexpectedHandle(repr(error)) from error
    if header is None:
        return None
    return request, service.srv_type.Response(), lambda response: send(response, header)


def take_response(client: Any) -> tuple[Any, Any] | None:
    """Return a response that waits, and its future, or None for that if nobody waits any more."""
    try:
        if not client._pending_requests:
            return None
        pending = client.get_pending_request
        header, response = client.handle.take_response(client.srv_type.Response)
        if header is None:
            return None
        number = header.request_id.sequence_number
    except _MISMATCH as error:
        raise UnexpectedHandle(repr(error)) from error
    try:
        return response, pending(number)
    except KeyError:
        return response, None
