"""Share a body's identified inertia among the URDF's links that make it up.

Only their sum J is identified. One link takes the whole difference if it can. Otherwise all are
stretched alike, J_i′ = T·J_i·Tᵀ with T·(Σ J_i)·Tᵀ = J, which keeps each of them a possible body.
"""

from collections.abc import Sequence

import numpy as np

from irl_ros.arrays import Array
from irl_ros.model.arm import Part
from irl_ros.model.inertia import is_positive, without_negative_mass

_SLIVER = 1e-6  # of the body: the thickness given to a point mass, or to an impossible link


def share(whole: Array, parts: Sequence[Part]) -> dict[str, Array]:
    """Return the pseudo-inertia of each link that changes, in its own frame."""
    massive = [part for part in parts if part.stated[3, 3] > 0] or [parts[0]]
    own = massive[0] is parts[0]
    carrier = parts[0] if own else max(massive, key=lambda part: part.stated[3, 3])
    others = [part for part in massive if part is not carrier]
    new = {p.link: _solid(p.stated, whole) for p in others if not _is_solid(p.stated)}
    rest = whole - sum(new.get(part.link, part.stated) for part in others)
    if is_positive(rest - _SLIVER * whole):
        new[carrier.link] = rest
    else:
        solids = {part.link: _solid(part.stated, whole) for part in massive}
        stretch = _stretch(np.sum(list(solids.values()), axis=0), whole)
        new = {link: stretch @ solid @ stretch.T for link, solid in solids.items()}
    back = {part.link: np.linalg.inv(part.placement) for part in massive}
    return {link: back[link] @ pseudo @ back[link].T for link, pseudo in new.items()}


def _is_solid(pseudo: Array) -> bool:
    """Tell whether a body is possible by more than rounding: a point mass is not."""
    return is_positive(pseudo - _SLIVER**2 * np.diag(pseudo.diagonal()))


def _solid(pseudo: Array, whole: Array) -> Array:
    """Return the link with its mass and centre, and some extent in every direction."""
    solid = without_negative_mass(pseudo)
    solid[:3, :3] += _SLIVER * np.trace(whole[:3, :3]) * np.eye(3)
    return solid


def _stretch(old: Array, new: Array) -> Array:
    """Return T = (new·old⁻¹)^½, which is the identity where the two agree."""
    root = np.linalg.cholesky(old)
    inverse = np.linalg.inv(root)
    ratios, axes = np.linalg.eigh(inverse @ new @ inverse.T)
    return root @ (axes * np.sqrt(ratios)) @ axes.T @ inverse
