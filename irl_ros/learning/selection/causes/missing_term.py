"""A common term that the model lacks: one more column in some of its equations."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from irl_ros.arrays import Array, rms
from irl_ros.learning.diagnosis.bench import Bench
from irl_ros.learning.estimate import Finding
from irl_ros.learning.regression.misfit import SIGNIFICANT
from irl_ros.learning.selection.cure import Cure, listing
from irl_ros.learning.selection.motion import Motion
from irl_ros.model.scope import spelled


class Kind(NamedTuple):
    """A term in a position p, its velocity v and its acceleration a."""

    title: str
    text: str
    column: Callable[[Array, Array, Array], Array]
    identify: bool = False  # whether an arm's `identify` knows it by this name


_KINDS = {
    "coulomb": Kind("dry friction", "sign({v})", lambda p, v, a: np.sign(v), True),
    "viscous": Kind("viscous friction", "{v}", lambda p, v, a: v, True),
    "offset": Kind("an offset", "", lambda p, v, a: np.ones(len(v)), True),
    "rotor": Kind("a rotor's inertia", "dot({v})", lambda p, v, a: a, True),
    "spring": Kind("a spring", "{p}", lambda p, v, a: p),
    "drag": Kind("drag", "{v}*abs({v})", lambda p, v, a: v * np.abs(v)),
    "sine": Kind("a weight", "sin({p})", lambda p, v, a: np.sin(p)),
    "cosine": Kind("a weight", "cos({p})", lambda p, v, a: np.cos(p)),
}
_OF_EQUATIONS = ("sine", "cosine")  # an arm's weight is its links' affair
_PAIRS = (("spring", "offset"),)  # a spring's rest position is seldom zero
_MIMICKED = 5e-3  # of a column: if the others leave less of it, the model has that term already


def tries(bench: Bench) -> Iterator[Bench]:
    """Add each kind of term to the equations where it is significant; or take one out again."""
    motion = bench.motion
    present = {kind for kind, _ in bench.terms}
    for kind in sorted(present):
        yield _with(bench, {key: c for key, c in bench.terms.items() if key[0] != kind})
    sets = [_columns(motion, kinds) for kinds in (*zip(_KINDS), *_PAIRS, ("gain",))]
    # With every gain free, the scale may be too, so each is also tried alone.
    for added in (*sets, *({key: column} for key, column in sets[-1].items())):
        if added.keys() - bench.terms.keys():
            yield from _significant(bench, _with(bench, dict(bench.terms) | added))


def _significant(bench: Bench, whole: Bench) -> Iterator[Bench]:
    """Yield a bench with those of the added terms that the data call for."""
    count, fit = len(whole.terms), whole.fit
    values, std = fit.values[-count:], np.sqrt(whole.covariance.diagonal()[-count:])
    sizes = np.einsum("kep,ke->p", whole.rows[..., -1 - count : -1] ** 2, fit.weights)
    clear = sizes * fit.inverse.diagonal()[-count:] < _MIMICKED**-2
    clear &= np.abs(values) > SIGNIFICANT * std
    clear &= (values > -1) | [kind != "gain" for kind, _ in whole.terms]  # That is a sign.
    terms = {key: c for (key, c), kept in zip(whole.terms.items(), clear, strict=True) if kept}
    if terms.keys() - bench.terms.keys():
        yield whole if clear.all() else _with(bench, dict(bench.terms) | terms)


def findings(bench: Bench, cure: Cure) -> Iterator[Finding]:
    """See `OfDynamics`. Each kind is one finding, the largest first."""
    motion, model = bench.motion, bench.motion.model
    values = dict(zip(bench.terms, bench.fit.values[-len(bench.terms) :].tolist(), strict=True))
    shares = {
        key: abs(value) * float(rms(bench.terms[key])) / motion.magnitude[key[1]]
        for key, value in values.items()
    }
    keys = sorted(shares, key=lambda key: -shares[key])
    for kind in dict.fromkeys(kind for kind, _ in keys):
        equations = [equation for its_kind, equation in keys if its_kind == kind]
        names = [model.dynamics.equations[equation] for equation in equations]
        sizes = [values[kind, equation] + (kind == "gain") for equation in equations]
        if not model.arm:
            sizes = [abs(size) for size in sizes]
        for equation in equations:
            _mend(motion, kind, equation, cure)
        title = "a gain on the effort" if kind == "gain" else _KINDS[kind].title
        places = listing([f"{size:.3g} at {name}" for size, name in zip(sizes, names, strict=True)])
        text = f"The model lacks {title}, of {places}. {cure.advice()}"
        yield Finding("missing_term", names[0], text)


def _with(bench: Bench, terms: dict[tuple[str, int], Array]) -> Bench:
    return bench.amended("missing_term", len(terms), terms=terms)


def _columns(motion: Motion, kinds: tuple[str, ...]) -> dict[tuple[str, int], Array]:
    return dict(pair for kind in kinds for pair in _of_kind(motion, kind))


def _of_kind(motion: Motion, kind: str) -> Iterator[tuple[tuple[str, int], Array]]:
    s, arm = motion.steps, motion.model.arm
    if kind == "gain":
        for index, joint in enumerate(arm.actuated if arm and "gain" not in arm.identified else ()):
            yield (kind, joint), -motion.averaged(np.nan_to_num(s.u[:, index]))
        return
    for equation, state in enumerate(motion.moved):
        position = motion.model.dynamics.positions.get(state)
        needs_position = "{p}" in _KINDS[kind].text
        if not ((arm and kind in _OF_EQUATIONS) or (position is None and needs_position)):
            signals = s.x[:, position or 0], s.x[:, state], s.xdot[:, state]
            yield (kind, equation), motion.averaged(_KINDS[kind].column(*signals))


def _mend(motion: Motion, kind: str, equation: int, cure: Cure) -> None:
    model, state = motion.model, motion.moved[equation]
    name = model.dynamics.equations[equation]
    if model.arm and (kind == "gain" or _KINDS[kind].identify):
        cure.set("identify", list(dict.fromkeys([*cure.listed("identify"), kind])))
        return
    p, v = (spelled(model.states[i]) for i in (model.dynamics.positions.get(state, 0), state))
    factors = cure.declare(f"{name}_{kind}"), _KINDS[kind].text.format(p=p, v=v)
    term = "*".join(filter(None, factors))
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
