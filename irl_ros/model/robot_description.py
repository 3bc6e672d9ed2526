"""Check a URDF, and keep only what bears on the robot's motion.

The parser under Pinocchio reports a mistake on the terminal and says only "not valid" to its
caller, or skips the bad element. Checking here gives a message that names the joint or the link.
"""

import math
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from irl_ros.errors import IrlError, did_you_mean
from irl_ros.model.urdf_omissions import omissions

MAX_BYTES = 8 * 1024 * 1024
MAX_LINKS = 500

ONE_AXIS = ("revolute", "continuous", "prismatic")
_TYPES = (*ONE_AXIS, "fixed", "floating", "planar")
_NO_BOUND = 1e16  # what SDFormat writes for a side with no stop; it stands in for infinity
_INERTIA = ("ixx", "ixy", "ixz", "iyy", "iyz", "izz")


@dataclass(frozen=True)
class Joint:
    """What a URDF says of one joint."""

    name: str
    type: str
    parent: str
    child: str
    origin: dict[str, str]
    axis: str
    mimics: str | None
    effort_limit: float  # infinite where none is stated
    position_limits: tuple[float, float] | None  # None where the joint has no stops
    damping: float
    friction: float


class RobotDescription:
    """A URDF's tree. `joints` runs from the base to the tips, siblings as in the file."""

    def __init__(self, text: str, source: str) -> None:
        self.text, self.source = text, source
        robot = self._parsed(text)
        links, joints = self._named(robot, "link"), self._named(robot, "joint")
        if len(links) > MAX_LINKS:
            raise self._error(f"more than the limit of {MAX_LINKS} links")
        self.links = {name: self._link(name, element) for name, element in links.items()}
        self.joints = self._from_base([self._joint(*item) for item in joints.items()])
        self.warnings = [f"{source}: {sentence}" for sentence in omissions(robot)]

    def children(self, link: str) -> list[Joint]:
        """Return the joints that hang from a link."""
        return [joint for joint in self.joints.values() if joint.parent == link]

    def inertial(self, link: str) -> tuple[float, list[float], list[float], list[list[float]]]:
        """Return a link's mass, the xyz and rpy of its centre, and its inertia in that frame."""
        given = {key: value for part in self.links[link].iter() for key, value in part.items()}
        xyz, rpy = ([*map(float, given.get(key, "0 0 0").split())] for key in ("xyz", "rpy"))
        inertia = [[float(given.get(f"i{min(a, b)}{max(a, b)}", 0)) for a in "xyz"] for b in "xyz"]
        return float(given.get("value", 0)), xyz, rpy, inertia

    def to_xml(self, moving: Collection[str]) -> str:
        """Return a bare URDF in which only the named joints move, each with one coordinate."""
        robot = Element("robot", name="robot")
        robot.extend(self.links.values())
        for joint in self.joints.values():
            kind = joint.type.replace("continuous", "revolute") if joint.name in moving else "fixed"
            element = SubElement(robot, "joint", name=joint.name, type=kind)
            SubElement(element, "parent", link=joint.parent)
            SubElement(element, "child", link=joint.child)
            SubElement(element, "origin", joint.origin)
            SubElement(element, "axis", xyz=joint.axis)
            SubElement(element, "limit", effort="0", velocity="0")
        return ElementTree.tostring(robot, encoding="unicode")

    def _error(self, cause: str) -> IrlError:
        return IrlError(f"{self.source}: {cause}")

    def _parsed(self, text: str) -> Element:
        if len(text) > MAX_BYTES:
            raise self._error(f"the URDF is larger than the limit of {MAX_BYTES // 1024} KiB")
        if "<!ENTITY" in text:
            raise self._error("a URDF may not declare XML entities")
        try:
            robot = ElementTree.fromstring(text.lstrip("\ufeff \t\r\n"))
        except (ElementTree.ParseError, ValueError) as error:
            raise self._error(f"not valid XML: {error}") from None
        if robot.tag != "robot":
            raise self._error(f"a URDF starts with <robot>, not <{robot.tag[:80]}>")
        if any("xacro" in element.tag.rpartition("}")[0] for element in robot.iter()):
            raise self._error("this is xacro; expand it first: xacro FILE > robot.urdf")
        return robot

    def _named(self, robot: Element, tag: str) -> dict[str, Element]:
        elements = robot.findall(tag)
        names = [element.get("name", "") for element in elements]
        for name, count in Counter(names).items():
            if not name or count > 1:
                raise self._error(f"two {tag}s are named '{name}'" if name else f"a nameless {tag}")
        return dict(zip(names, elements, strict=True))

    def _numbers(
        self, owner: str, element: Element, tag: str, attribute: str, default: str
    ) -> list[float]:
        """Read an attribute that holds as many numbers as its default; one if that is empty."""
        child, count = element.find(tag), len(default.split()) or 1
        text = default if child is None else child.get(attribute, default)
        try:
            numbers = [float(word) for word in text.split()]
        except ValueError:
            numbers = []
        if len(numbers) != count or any(map(math.isnan, numbers)):
            wanted = "a number" if count == 1 else f"{count} numbers"
            raise self._error(f"{owner}: <{tag} {attribute}> must be {wanted}, not {text[:80]!r}")
        if attribute != "effort" and max(map(abs, numbers)) > 1e12:
            raise self._error(f"{owner}: <{tag} {attribute}> is too large")
        return numbers

    def _origin(self, owner: str, element: Element) -> dict[str, str]:
        xyz, rpy = (self._numbers(owner, element, "origin", key, "0 0 0") for key in ("xyz", "rpy"))
        origin = element.find("origin")
        if origin is not None and "quat_xyzw" in origin.attrib:
            if "rpy" in origin.attrib:
                raise self._error(f"{owner}: <origin> has both rpy and quat_xyzw; keep one")
            quaternion = self._numbers(owner, element, "origin", "quat_xyzw", "0 0 0 1")
            if not any(quaternion):
                raise self._error(f"{owner}: <origin quat_xyzw> is zero, which is no rotation")
            rpy = _roll_pitch_yaw(*quaternion)
        return {"xyz": _text(xyz), "rpy": _text(rpy)}

    def _link(self, name: str, element: Element) -> Element:
        link, given, owner = Element("link", name=name), element.find("inertial"), f"link '{name}'"
        if given is not None:
            mass = self._numbers(owner, given, "mass", "value", "")
            if mass[0] < 0:
                raise self._error(f"{owner}: the mass is negative")
            inertia = {k: _text(self._numbers(owner, given, "inertia", k, "0")) for k in _INERTIA}
            inertial = SubElement(link, "inertial")
            SubElement(inertial, "origin", self._origin(owner, given))
            SubElement(inertial, "mass", value=_text(mass))
            SubElement(inertial, "inertia", inertia)
        return link

    def _joint(self, name: str, element: Element) -> Joint:
        owner, kind = f"joint '{name}'", element.get("type", "")
        if kind not in _TYPES:
            raise self._error(f"{owner}: {kind[:80]!r} is no type{did_you_mean(kind, _TYPES)}")
        parent, child = (self._end(owner, element, tag) for tag in ("parent", "child"))
        axis = (
            self._numbers(owner, element, "axis", "xyz", "1 0 0") if kind in ONE_AXIS else [1, 0, 0]
        )
        length = math.hypot(*axis)
        if not length:
            raise self._error(f"{owner}: the axis is zero")
        mimic = element.find("mimic")
        effort = self._numbers(owner, element, "limit", "effort", "0")[0]
        return Joint(
            *(name, kind, parent, child, self._origin(owner, element)),
            axis=_text([part / length for part in axis]),
            mimics=None if mimic is None else mimic.get("joint", ""),
            effort_limit=effort if effort > 0 else math.inf,
            position_limits=_position_limits(kind, element),
            damping=self._numbers(owner, element, "dynamics", "damping", "0")[0],
            friction=self._numbers(owner, element, "dynamics", "friction", "0")[0],
        )

    def _end(self, owner: str, element: Element, tag: str) -> str:
        end = element.find(tag)
        link = "" if end is None else end.get("link", "")
        if link not in self.links:
            hint = did_you_mean(link, self.links)
            raise self._error(f"{owner}: its {tag}, {link[:80]!r}, is no link{hint}")
        return link

    def _from_base(self, joints: list[Joint]) -> dict[str, Joint]:
        parents = Counter(joint.child for joint in joints)
        for link, count in parents.items():
            if count > 1:
                raise self._error(f"link '{link}' has two parents; a URDF is a tree")
        roots = [link for link in self.links if link not in parents]
        if len(roots) != 1:
            raise self._error(f"expected one base link, found: {', '.join(roots)[:300] or 'none'}")
        ordered: dict[str, Joint] = {}
        pending = [joint for joint in reversed(joints) if joint.parent == roots[0]]
        while pending:
            last = pending.pop()
            ordered[last.name] = last
            pending += [joint for joint in reversed(joints) if joint.parent == last.child]
        for joint in joints:
            if joint.name not in ordered:
                raise self._error(f"joint '{joint.name}' is in a loop; a URDF is a tree")
        return ordered


def _position_limits(kind: str, joint: Element) -> tuple[float, float] | None:
    """Return a joint's range. As in ROS, a bound left out is 0; an empty range is none at all."""
    limit = joint.find("limit")
    if limit is None or kind not in ("revolute", "prismatic"):
        return None
    try:
        lower, upper = (float(limit.get(side, "0")) for side in ("lower", "upper"))
    except ValueError:  # The dynamics do not need the range, so the URDF is still of use.
        return None
    return (max(lower, -_NO_BOUND), min(upper, _NO_BOUND)) if lower < upper else None


def _roll_pitch_yaw(x: float, y: float, z: float, w: float) -> list[float]:
    """Return a quaternion's angles, from yaw ± roll, which keeps them exact at a pitch of ±90°."""
    half_sum, half_difference = math.atan2(z + x, w - y), math.atan2(z - x, w + y)
    pitch = 2 * math.atan2(math.hypot(w + y, z - x), math.hypot(w - y, z + x)) - math.pi / 2
    return [half_sum - half_difference, pitch, half_sum + half_difference]


def _text(numbers: list[float]) -> str:
    return " ".join(map(repr, numbers))
