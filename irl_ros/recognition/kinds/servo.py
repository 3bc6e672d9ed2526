"""An arm that takes position targets."""

from irl_ros.recognition.draft import Draft, Unrecognised
from irl_ros.recognition.joints import Joints
from irl_ros.recognition.scene import Scene


def recognise(scene: Scene) -> Draft:
    """Identify each joint's servo. One with no target is driven by its effort, if it has one."""
    joints = Joints(scene)
    if not joints.targets:
        raise Unrecognised("")
    inputs = joints.efforts | joints.targets
    draft = joints.draft("an arm of {}, with position targets", inputs, joints.targets)
    servos = [joint for joint in joints.targets if f"{joint}_target" in draft.sources]
    if not servos:
        raise Unrecognised("")
    mixed = any(f"{joint}_effort" in draft.sources for joint in joints.efforts)
    draft.add("command", dict.fromkeys(servos, "position") if mixed else "position")
    draft.add(
        "identify",
        ["stiffness", "viscous", "coulomb", "rotor", "limit", "delay"],
        "The URDF's masses are taken as right, and set the scale of these.",
    )
    draft.cost = (
        "An arm under position commands can have no cost. To learn one, record its efforts, and "
        "write the model again."
    )
    return draft
