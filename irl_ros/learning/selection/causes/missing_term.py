"""A common term that the model lacks: one more column in some of its equations."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from irl_ros.arrays import Array, divide, rms
from irl_ros.learning.evidence import Cause
from irl_ros.learning.regression.precision import LOG_ROUNDING
from irl_ros.learning.selection.cure import Cure
from irl_ros.learning.selection.motion import Motion
from irl_ros.learning.selection.rival import MIMICKED, Amendment, Rival, with_columns
from irl_ros.learning.wording import listing
from irl_ros.model.scope import spelled


class Kind(NamedTuple):
    """A term in a position p, its velocity v, its acceleration a and its input u."""

    title: str
    text: str
    column: Callable[[Array, Array, Array, Array], Array]
    identify: bool = False  # whether an arm's `identify` knows it by this name
    resists: bool = True  # whether it can only take energy out, or add inertia


_KINDS = {
    "coulomb": Kind("dry friction", "sign({v})", lambda p, v, a, u: np.sign(v), True),
    "viscous": Kind("viscous friction", "{v}", lambda p, v, a, u: v, True),
    "offset": Kind("an offset", "", lambda p, v, a, u: np.ones(len(v)), True, False),
    "rotor": Kind("a rotor's inertia", "dot({v})", lambda p, v, a, u: a, True),
    "spring": Kind("a spring", "{p}", lambda p, v, a, u: p, resists=False),
    "drag": Kind("drag", "{v}*abs({v})", lambda p, v, a, u: v * np.abs(v)),
    "loss": Kind(
        "a loss that grows with the load",
        "abs({u})*sign({v})",
        lambda p, v, a, u: abs(u) * np.sign(v),
    ),
    "sine": Kind("a weight", "sin({p})", lambda p, v, a, u: np.sin(p), resists=False),
    "cosine": Kind("a weight", "cos({p})", lambda p, v, a, u: np.cos(p), resists=False),
}
_OF_EQUATIONS = ("sine", "cosine")  # not tried on an arm, whose links give its weight
_PAIRS = (("spring", "offset"),)  # a spring's rest position is seldom zero


class MissingTerm(Amendment):
    """See `Amendment`. `terms` holds a (W,) column for each kind of term and equation."""

    def __init__(self, terms: dict[tuple[str, int], Array]) -> None:
        self.terms, self.unknowns = terms, len(terms)

    @classmethod
    def tries(cls, rival: Rival) -> Iterator[Rival]:
        """Add each kind of term to the equations where it is significant; or take one out again."""
        present = now.terms if (now := rival.get(cls)) else {}
        for kind in sorted({kind for kind, _ in present}):
            left = {key: column for key, column in present.items() if key[0] != kind}
            yield rival.amended(cls(left)) if left else rival.without(cls)
        for added in (_columns(rival.motion, kinds) for kinds in (*zip(_KINDS), *_PAIRS)):
            added = {key: c for key, c in added.items() if not _mere_offset(rival, key, c)}
            if added.keys() - present.keys():
                whole = cls(present | added)
                terms = present | whole._called_for(rival.amended(whole))
                if len(terms) > len(present):
                    yield rival.amended(cls(terms))

    def rows(self, rival: Rival, rows: Array) -> Array:
        added = np.zeros((*rows.shape[:2], len(self.terms)))
        for place, ((_, equation), column) in enumerate(self.terms.items()):
            added[:, equation, place] = column
        return with_columns(rows, added)

    def physical(self, rival: Rival) -> bool:
        return bool(self._possible(rival).all())

    def causes(self, rival: Rival, cure: Cure) -> Iterator[Cause]:
        """Each kind is one cause, the largest first."""
        model = rival.model
        values = dict(zip(self.terms, self._values(rival).tolist(), strict=True))
        keys = sorted(values, key=lambda k: -abs(values[k]) * rms(self.terms[k]) / rival.size[k[1]])
        for kind in dict.fromkeys(kind for kind, _ in keys):
            equations, places = [equation for own, equation in keys if own == kind], []
            for equation in equations:
                _mend(rival.motion, kind, equation, cure)
                size = values[kind, equation] if model.arm else abs(values[kind, equation])
                places.append(f"{size:.3g} at {model.dynamics.equations[equation]}")
            text = f"The model lacks {_KINDS[kind].title}, of {listing(places)}."
            yield Cause("missing_term", model.dynamics.equations[equations[0]], text, cure.take())

    def _values(self, rival: Rival) -> Array:
        return rival.fit.values[rival.columns(MissingTerm)]

    def _possible(self, rival: Rival) -> Array:
        values, sides = self._values(rival), rival.sides
        pairs = zip(self.terms, values, strict=True)
        return np.array([not _KINDS[kind].resists or v * sides[e] > 0 for (kind, e), v in pairs])

    def _called_for(self, rival: Rival) -> dict[tuple[str, int], Array]:
        """Return the terms that are significant, possible, and not in the model already."""
        clear = rival.clear(MissingTerm) & self._possible(rival)
        return {key: c for (key, c), kept in zip(self.terms.items(), clear, strict=True) if kept}


def _mere_offset(rival: Rival, key: tuple[str, int], column: Array) -> bool:
    """Tell whether a term adds only a constant to those of the model, as v does beside v − 50."""
    known = np.column_stack([rival.motion.rows[:, key[1], :-1], np.ones(len(column))])
    if key[0] == "offset" or rival.model.arm or not np.isfinite(known.sum() + column.sum()):
        return False
    known = divide(known, rms(known))
    left = column - known @ np.linalg.lstsq(known, column, rcond=None)[0]
    return bool(rms(left) < MIMICKED * column.std() + LOG_ROUNDING * rms(column))


def _columns(motion: Motion, kinds: tuple[str, ...]) -> dict[tuple[str, int], Array]:
    return dict(pair for kind in kinds for pair in _of_kind(motion, kind))


def _of_kind(motion: Motion, kind: str) -> Iterator[tuple[tuple[str, int], Array]]:
    s, arm = motion.steps, motion.model.arm
    for equation, state in enumerate(motion.moved):
        position = motion.model.dynamics.positions.get(state)
        needs_position = "{p}" in _KINDS[kind].text
        loaded = "{u}" in _KINDS[kind].text
        if (arm and kind in _OF_EQUATIONS) or (position is None and needs_position):
            continue
        if not loaded or (equation in motion.input_of and position is not None):
            u = np.nan_to_num(s.u[:, motion.input_of[equation]]) if loaded else s.dt
            signals = s.x[:, position or 0], s.x[:, state], s.xdot[:, state], u
            yield (kind, equation), motion.averaged(_KINDS[kind].column(*signals))


def _mend(motion: Motion, kind: str, equation: int, cure: Cure) -> None:
    model, state = motion.model, motion.moved[equation]
    name = model.dynamics.equations[equation]
    if model.arm and _KINDS[kind].identify:
        cure.set("identify", list(dict.fromkeys([*cure.listed("identify"), kind])))
        return
    p, v = (spelled(model.states[i]) for i in (model.dynamics.positions.get(state, 0), state))
    # The dynamics are affine in their inputs, so a load is read as a signal of its own.
    u = cure.raw(model.inputs[motion.input_of[equation]]) if "{u}" in _KINDS[kind].text else ""
    factors = cure.declare(f"{name}_{kind}"), _KINDS[kind].text.format(p=p, v=v, u=u)
    add_term(motion, equation, "*".join(filter(None, factors)), cure)


def add_term(motion: Motion, equation: int, term: str, cure: Cure) -> None:
    """Write a term into an equation, on the side of its inertia."""
    model = motion.model
    name, v = model.dynamics.equations[equation], spelled(model.states[motion.moved[equation]])
    if model.arm:
        old = cure.entry("terms", name)
        cure.put("terms", name, term if old is None else f"{old} + {term}")
        return
    lines, place = cure.listed("dynamics"), model.dynamics.written[equation]
    left, right = (side.strip() for side in str(lines[place]).replace("==", "=").split("="))
    # It resists the motion if it stands beside the inertia. A lone rate stays alone.
    lone = f"dot({v})"
    if lone == left or (lone in right and lone != right):
        right += f" {'-' if lone == left else '+'} {term}"
    else:
        left += f" {'-' if lone == right else '+'} {term}"
    cure.set("dynamics", [*lines[:place], f"{left} = {right}", *lines[place + 1 :]])
