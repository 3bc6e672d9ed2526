"""Find an arm's joints among a table's columns, by the names that people give them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from irl_ros.recognition.commands import as_words, joint_in
from irl_ros.recognition.survey import Signal

_MEANINGS = {
    "position": "q p pos position positions angle theta state",
    "velocity": "v qd dq qdot vel velocity velocities speed",
    "effort": "u tau effort efforts torque torques force",
    "current": "i current currents",
    "target": "target targets ref reference setpoint des desired goal cmd command action",
}
_QUANTITY = {word: quantity for quantity, words in _MEANINGS.items() for word in words.split()}
_FILLERS = {"joint", "joints", "states", "observation", "measured", "meas", "actual", "rad", "nm"}
# A table for this topic names the joints in its rows, where the reader looks them up.
_EXPORTED = re.compile(r"joint_states\.(position|velocity|effort)")
_NUMBERED = re.compile(r"(.*?)[\W_]*(\d{1,3})\]?")


def by_joint(columns: Mapping[str, Signal], joints: Sequence[str]) -> dict[str, dict[str, Signal]]:
    """Return the columns of each quantity, by joint.

    A column either holds its joint's name, as `elbow_velocity` does, or is one of a numbered row,
    as `qd[2]` is. A row must have a column for each joint, and follows the order of `joints`.
    """
    found: dict[str, dict[str, Signal]] = {quantity: {} for quantity in _MEANINGS}
    rows: dict[str, dict[int, Signal]] = {}
    for name in sorted(columns, key=len):
        joint = joint_in(name, joints)
        if joint and (quantity := _quantity(as_words(joint).sub(" ", name), "position")):
            found[quantity].setdefault(joint, columns[name])
        elif numbered := _NUMBERED.fullmatch(name):
            rows.setdefault(numbered[1], {})[int(numbered[2])] = columns[name]
    order = [joint for joint in joints if joint in found["position"]] or joints
    for stem, row in rows.items():
        quantity = _quantity(stem, None)
        if quantity and not found[quantity] and len(row) == len(order):
            found[quantity] = {joint: row[n] for joint, n in zip(order, sorted(row), strict=True)}
            if _EXPORTED.fullmatch(stem):
                paths = {joint: f"{stem}[{joint}]" for joint in order}
                found[quantity] = {
                    j: replace(s, field=paths[j]) for j, s in found[quantity].items()
                }
    return found


def is_vague(target: Signal) -> bool:
    """Tell whether a column's name would suit a command of another quantity too."""
    return bool(re.search("cmd|command|action", target.field, re.IGNORECASE))


def _quantity(name: str, bare: str | None) -> str | None:
    """Return what a name's words say. With one that is unknown, it could be anything."""
    words = set(re.findall(r"[^\W_]+", name.lower())) - _FILLERS
    meanings = {_QUANTITY.get(word) for word in words}
    if "target" in meanings and len(meanings) > 1:  # a commanded effort is an effort
        return {"position": "target", "effort": "effort"}.get(_only(meanings - {"target"}) or "")
    return _only(meanings) if words else bare


def _only(meanings: set[str | None]) -> str | None:
    return next(iter(meanings)) if len(meanings) == 1 else None
