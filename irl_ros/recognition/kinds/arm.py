"""An arm whose efforts are known."""

from irl_ros.recognition.draft import Draft, Unrecognised
from irl_ros.recognition.joints import Joints
from irl_ros.recognition.scene import Scene


def recognise(scene: Scene) -> Draft:
    """Identify the whole arm, unless position targets would leave fewer moving joints out."""
    joints = Joints(scene)
    if (
        joints.efforts.keys() & joints.moving
        < (joints.efforts | joints.targets).keys() & joints.moving
    ):
        raise Unrecognised("")
    draft = joints.draft("an arm of {}, with efforts", joints.efforts)
    identify_all(draft, joints.has_currents)
    driven = [joint for joint in joints.usable if joint in draft.sources]
    draft.cost = (
        "To learn the controller's cost too, give its goal and its kind, as below. The goal here "
        "is only the usual pose. If the efforts hold a probe, give `intended`: see "
        "docs/controllers.md."
    )
    goal = {joint: joints.positions[joint].usual for joint in driven}
    draft.cost_keys = {"goal": goal, "cost": "diagonal", "agent": {"type": "lqr"}}
    return draft


def identify_all(draft: Draft, currents: bool = False) -> None:
    """Add all that an arm's efforts can tell."""
    gain = "The efforts are currents, so `gain` finds each one's factor from the URDF's masses."
    draft.add(
        "identify",
        ["links", "viscous", "coulomb", "rotor", "offset", *["gain"] * currents],
        "If the URDF's links are right, `payload` in place of `links` finds what they carry. "
        + (gain if currents else "If the efforts are currents, add `gain`."),
    )
