"""Find what a URDF says of the motion that the model leaves out, so that the user is told."""

import difflib
import re
from collections.abc import Collection, Iterator
from xml.etree.ElementTree import Element

_NEWEST = (1, 2)  # of the format. 1.1 added quaternions, and 1.2 limits on acceleration and jerk
_MOST_KINDS, _MOST_PLACES = 20, 5  # that are told of

_ORIGIN = {"xyz", "rpy", "quat_xyzw"}
# The elements that are read, each with its attributes that are read or that exert no force.
_READ = {
    "link": {"inertial": {"name"}},
    "inertial": {
        "origin": _ORIGIN,
        "mass": {"value"},
        "inertia": {"ixx", "ixy", "ixz", "iyy", "iyz", "izz"},
    },
    "joint": {
        "origin": _ORIGIN,
        "axis": {"xyz"},
        "parent": {"link"},
        "child": {"link"},
        "dynamics": {"damping", "friction"},
        "limit": {"lower", "upper", "effort", "velocity", "acceleration", "deceleration", "jerk"},
        "mimic": {"joint", "multiplier", "offset"},
    },
}
_MISPLACED = {*_READ["inertial"], *_READ["joint"], "inertial"} - {"origin"}
_LOOPS = "Only a tree of rigid bodies is modelled"
# What the extensions of Gazebo, Drake, MuJoCo and others call forces, and what stands in for each.
_FORCES = {
    r"spring_?(stiffness|constant)|stiffness": "Add the spring under 'terms'",
    r"(rotor|motor)_?inertia|armature": "Add 'rotor' to 'identify'",
    r"damping_?factor|velocity_?decay": "Add it under 'terms'",
    r"loop_?joint|constraint|equality|linear_(spring_damper|bushing_rpy)|ball_constraint": _LOOPS,
}
_GRAVITY_OFF = {"gravity": ("false", "0"), "turnGravityOff": ("true", "1")}


def omissions(robot: Element) -> list[str]:
    """Return a sentence for each kind of thing that is left out, with the places that have it."""
    places: dict[tuple[str, str], list[str]] = {}
    for part in robot:
        name = part.get("name") or part.get("reference")
        place = f"{_local(part.tag)} {name[:80]!r}" if name else f"<{_local(part.tag)}>"
        for found in dict.fromkeys([*_unread(part), *_extensions(part)]):
            places.setdefault(found, []).append(place)
    sentences = list(_version(robot))
    for (what, advice), where in list(places.items())[:_MOST_KINDS]:
        more = f" and {len(where) - _MOST_PLACES} more" if len(where) > _MOST_PLACES else ""
        listed = ", ".join(where[:_MOST_PLACES]) + more
        sentences.append(f"{what} is left out of the dynamics, in {listed}. {advice}")
    return sentences


def _version(robot: Element) -> Iterator[str]:
    found = re.fullmatch(r"(\d{1,4})\.(\d{1,4})", robot.get("version", "").strip())
    if found and (int(found[1]), int(found[2])) > _NEWEST:
        yield f"what URDF {found[0]} adds to version {_NEWEST[0]}.{_NEWEST[1]} is not read"


def _unread(part: Element) -> Iterator[tuple[str, str]]:
    """Yield what is misspelt, doubled or unknown among the elements that give the dynamics."""
    known, seen = _READ.get(part.tag, {}), set()
    for child in part if known else ():
        tag = _local(child.tag)
        if child.tag not in known:
            if near := _near(tag, known):
                yield f"<{tag}>", f"Did you mean <{near}>?"
            elif part.tag == "inertial" or tag in _MISPLACED:
                yield f"<{tag}>", f"URDF has no such element directly under <{part.tag}>"
        elif tag in seen:
            yield f"a second <{tag}>", "Only the first is read"
        else:
            seen.add(tag)
            for name, value in child.items():
                if name not in known[tag] and not _is_zero(value):
                    near = _near(name, known[tag])
                    advice = f"Did you mean '{near}'?" if near else "URDF has no such attribute"
                    yield f"<{tag} {_local(name)}>", _advice(name) or advice
            if tag == "inertial":
                yield from _unread(child)
            elif tag == "limit" and not all(
                _is_number(child.get(s, "0")) for s in ("lower", "upper")
            ):
                yield "the range in <limit>", "Its bounds must be numbers"


def _extensions(part: Element) -> Iterator[tuple[str, str]]:
    """Yield the forces that a simulator's own elements add. Contacts and sensors are not such."""
    pending = [part]
    while pending:
        element = pending.pop()
        tag, text = _local(element.tag), (element.text or "").strip()
        if tag in ("visual", "collision", "contact", "sensor", "plugin", "ros2_control"):
            continue
        pending += reversed(element)
        if (advice := _advice(tag)) and not _is_zero(text or element.get("value", "")):
            yield f"<{tag}>", advice
        elif text.lower() in _GRAVITY_OFF.get(tag, ()):
            yield f"<{tag}>", "For a weightless robot, set 'gravity: [0, 0, 0]'"
        elif tag == "joint" and part.tag == "gazebo" and element.find("parent") is not None:
            yield "Gazebo's own <joint>", _LOOPS
        elif tag == "joint" and not _is_zero(element.get("armature", "0")):
            yield "<joint armature>", _advice("armature")


def _advice(name: str) -> str:
    matches = (text for kind, text in _FORCES.items() if re.fullmatch(kind, _local(name), re.I))
    return next(matches, "")


def _near(name: str, known: Collection[str]) -> str:
    return "".join(difflib.get_close_matches(name[:80].lower(), known, n=1, cutoff=0.75))


def _local(name: str) -> str:
    """Return a name without its namespace, fit to show."""
    return name.rpartition("}")[2][:80]


def _is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True


def _is_zero(text: str) -> bool:
    return _is_number(text) and float(text) == 0
