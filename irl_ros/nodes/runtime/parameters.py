"""Give a node's parameter groups to ROS, and take their values from it."""

import dataclasses
from collections.abc import Iterable
from typing import Generic, TypeVar

from rcl_interfaces.msg import (
    FloatingPointRange,
    IntegerRange,
    ParameterDescriptor,
    SetParametersResult,
)
from rclpy.node import Node
from rclpy.parameter import Parameter as RosParameter

from irl_ros.errors import IrlError, did_you_mean
from irl_ros.nodes.runtime.releases import parameter_overrides
from irl_ros.parameters import Parameter, ParameterGroup

Group = TypeVar("Group", bound=ParameterGroup)


def declare(node: Node, group: type[Group], *, read_only: bool = True) -> Group:
    """Declare a group, and return it with the user's values, checked and in their proper types."""
    names = {declared.name for declared in group.declarations()}
    given = {
        name: given.value
        for name, given in parameter_overrides(node).items()
        if name in names and given.value is not None  # rcl reads `[]` as no value at all
    }
    values = group(**given)
    for declared in group.declarations():
        value = getattr(values, declared.name)
        node.declare_parameter(
            declared.name,
            list(value) if isinstance(value, tuple) else value,
            _descriptor(declared, read_only),
            ignore_override=True,
        )
    return values


def _descriptor(declared: Parameter, read_only: bool) -> ParameterDescriptor:
    # Dynamic typing lets `ros2 param set` pass an integer for a float.
    descriptor = ParameterDescriptor(
        description=declared.description, read_only=read_only, dynamic_typing=not read_only
    )
    low, high = declared.low, declared.high
    if declared.choices:
        descriptor.additional_constraints = "one of: " + ", ".join(declared.choices)
    elif low is not None and high is not None:
        if isinstance(declared.default, int):
            descriptor.integer_range = [IntegerRange(from_value=int(low), to_value=int(high))]
        elif isinstance(declared.default, float):
            bounds = FloatingPointRange(from_value=float(low), to_value=float(high))
            descriptor.floating_point_range = [bounds]
    return descriptor


class Adjustable(Generic[Group]):
    """A group that may be set while the node runs."""

    def __init__(self, node: Node, group: type[Group]) -> None:
        self._node = node
        self._values = declare(node, group, read_only=False)
        self._names = [declared.name for declared in group.declarations()]
        self._stale = False
        node.add_on_set_parameters_callback(self._check)

    @property
    def now(self) -> Group:
        """The present values. They are read back, as another callback may have refused a change."""
        if self._stale:
            self._values = self._changed(self._node.get_parameters(self._names))
            self._stale = False
        return self._values

    def _changed(self, parameters: Iterable[RosParameter]) -> Group:
        values = {given.name: given.value for given in parameters if given.name in self._names}
        return dataclasses.replace(self._values, **values)

    def _check(self, parameters: list[RosParameter]) -> SetParametersResult:
        try:
            self._changed(parameters)
        except IrlError as error:
            return SetParametersResult(successful=False, reason=str(error))
        self._stale = True
        return SetParametersResult(successful=True)


def misspelt(node: Node) -> list[str]:
    """Return a warning for each parameter that was given but is not the node's.

    It is no error, since a file's `/**` section may hold other nodes' parameters too.
    """
    known = list(node.get_parameters_by_prefix(""))
    return [
        f"parameter '{name}' is not one of this node's, and is ignored{did_you_mean(name, known)}"
        for name in parameter_overrides(node)
        if name not in known
    ]
