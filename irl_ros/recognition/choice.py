"""Choose one robot of a survey, and one kind for it."""

from irl_ros.errors import IrlError
from irl_ros.recognition.draft import Draft, Unrecognised, printable
from irl_ros.recognition.kinds import KINDS
from irl_ros.recognition.namespaces import holds, robots_in, scene_of
from irl_ros.recognition.proposal import Proposal
from irl_ros.recognition.scene import Description, Scene
from irl_ros.recognition.survey import Survey
from irl_ros.signals.faults import listing


class SeveralRobots(IrlError):
    """A survey holds robots in these namespaces, and none was asked for."""

    def __init__(self, message: str, namespaces: str = "") -> None:
        super().__init__(message)
        self.namespaces = namespaces


def read_urdf(name: str | None) -> Description | None:
    """Read the file that stands in for a robot's description, if one is given."""
    return Description.from_file(name) if name else None


def propose(
    survey: Survey,
    namespace: str | None = None,
    urdf: Description | None = None,
    kind: str | None = None,
) -> Proposal:
    """Return the proposal for the robot in a namespace, or for the only one at or under it."""
    top = f"/{(namespace or '').strip('/')}".rstrip("/") if survey.topics else ""
    robots = robots_in(survey)
    if top and not any(holds(top, name) for name in survey.topics):
        there = f" The robots are in: {_listed(robots)}" if robots else ""
        raise IrlError(f"{survey.source}: no topic is in the namespace {listing([top])}.{there}")
    inside = sorted({top, *(robot for robot in robots if holds(top, robot))})
    found = {n: _proposal(survey, scene_of(survey, n, robots, urdf), kind) for n in inside}
    if namespace is not None and (found[top].draft or len(inside) == 1):
        return found[top]
    known = [name for name in inside if found[name].draft]
    # States beside a known robot are another's, known or not. Those above or under it are its own.
    chosen = [
        name
        for name in inside
        if name in known
        or (name in robots and not any(holds(name, k) or holds(k, name) for k in known))
    ]
    if len(chosen) > 1:
        listed = _listed(set(chosen))
        message = f"{survey.source} holds several robots: {listed}. Choose with --namespace"
        raise SeveralRobots(printable(message), listed)
    return found[chosen[0] if chosen else top]


def _listed(namespaces: set[str]) -> str:
    return listing(name or "/" for name in sorted(namespaces))


def _proposal(survey: Survey, scene: Scene, wanted: str | None) -> Proposal:
    drafts: dict[str, Draft] = {}
    missing: dict[str, None] = {}
    for kind, recognise in KINDS.items():
        try:
            drafts[kind] = recognise(scene)
        except Unrecognised as lack:
            missing[str(lack)] = None
    if wanted and drafts and wanted not in drafts:
        missing = {f"There is no '{wanted}', but there is: {', '.join(drafts)}.": None, **missing}
        drafts = {}
    order = sorted(drafts, key=lambda kind: (kind != wanted, not drafts[kind].moves))
    return Proposal(survey, scene, {kind: drafts[kind] for kind in order}, [*filter(None, missing)])
