"""The sentences that go with each status and each finding: why, and what to do next."""

import json
import re
from collections.abc import Callable, Mapping, Sequence

from irl_ros.learning.estimate import USABLE, Finding
from irl_ros.learning.evidence import Cause, Evidence, Servos
from irl_ros.learning.status.verdict import Verdict
from irl_ros.learning.wording import listing

WAITING = "No usable sample yet. Check the model's topics or columns, and the dropped samples."
TOO_LITTLE = "Too little data so far. Let the agent move for longer."
CONVERGED = "The estimates can be trusted to within their std."

_VALIDATED = "In the validation, {} is missed by {:.1%}, against {:.1%} in the fitted logs."
_PLAIN = re.compile(r"[\w(+-][\w ()*/+=.<>^-]*")  # YAML that needs no quotes between braces
_MEND = {
    "dynamics": "Look for a missing term (friction, an offset, a delay), and check the units, "
    "the input signal and `inputs_held`",
    "cost": "Check that `intended` leaves out probes and pushes, that `optimal_when` leaves out "
    "other controllers, and that `cost`, `value` and `goal` have the right form",
}

_MOTION = {
    "friction": "run it both ways, at several speeds",
    "inertia": "accelerate it harder, together with other joints",
    "weight": "tilt its link through a wider range",
    "offset": "move it both ways, through a wider range",
    "gain": "load it more",
    "terms": "vary what its `terms` depend on",
}


def of_verdict(verdict: Verdict, e: Evidence) -> str:
    """Return the advice: the reason for the status, and what else the user should know."""
    reason, status = REASONS[verdict.reason], verdict.status
    parts = [reason if isinstance(reason, str) else reason(*verdict.details)]
    if (misses := list(e.validated())) and status in USABLE and verdict.reason != "validation":
        _, name, unseen, seen = max(misses, key=lambda each: each[2].relative)
        parts.append(_VALIDATED.format(name, unseen.relative, seen.relative))
    if e.caveat and (status in USABLE or (status == "learning" and e.caveat.widens)):
        parts.append(CAVEATS[e.caveat.kind].format(*e.caveat.values))
    if e.servos and status in USABLE:
        parts.append(servos(e.servos))
    if e.excitation and status != "poor_fit":
        parts.append(arm(*e.excitation))
    missed = verdict.reason in ("misfit", "many_outliers", "negative", "approximate")
    if e.hint and missed and "cost" in verdict.details[0]:
        parts.append(HINTS[e.hint])
    if e.causes and verdict.reason not in ("useless", "biased"):
        parts.append("See the findings too.")
    left = max((each.left for each in e.explanations.values()), default=0.0)
    if "dynamics" in e.stages and left > 2 * e.stages["dynamics"].tolerance:
        parts.append(
            f"With their cures the model would still miss by {left:.1%}, so there is more to it, "
            "and another fault may look like these."
        )
    if e.unexplained and verdict.reason in ("misfit", "many_outliers", "approximate"):
        parts.append("No cause was found for the misfit, so an error may be over 3 std.")
    rejected = e.stages["dynamics"].fit.outliers if "dynamics" in e.stages else 0.0
    if e.unexplained and status == "converged" and rejected > _STRAY:
        parts.append(
            f"But {rejected:.0%} of the data were rejected. If that is the mechanism's doing, as "
            "with play in a gear, an error may be over 3 std."
        )
    return " ".join(parts)


def of_cause(cause: Cause) -> Finding:
    """Return a finding. Only YAML that is to be applied stands between backticks."""
    quote = "'" if cause.alternative else "`"
    cure = cause.cure or {}
    keys = listing([f"{quote}{key}: {flow(value)}{quote}" for key, value in cure.items()])
    parts = ["Or else, which fits as well:" * cause.alternative, cause.text]
    parts += [f"{cause.lead} {keys}." * bool(keys), cause.note]
    return Finding(cause.cause, cause.signal, " ".join(filter(None, parts)))


def arm(least_excited: Sequence[tuple[str, str]], scale_is_assumed: bool) -> str:
    """Say which motion an arm's log lacks most, from pairs of a joint and a kind of term."""
    joints: dict[str, list[str]] = {}
    for joint, kind in least_excited:
        joints.setdefault(kind, []).append(joint)
    parts = [f"the {kind} of {', '.join(each)} ({_MOTION[kind]})" for kind, each in joints.items()]
    text = f"Least excited: {'; '.join(parts)}."
    if scale_is_assumed:
        text += (
            " Links and gains are known only up to one factor, which was taken from the URDF's "
            "masses; to measure it, fix one gain under `constants`."
        )
    return text


def servos(found: Servos) -> str:
    """Say what the values of an arm's servos rest on."""
    parts = [
        "Stiffness, friction and limits are in the units of the URDF's masses: links that are "
        "stated too heavy make them too high, with no trace in the fit."
    ]
    if found.weak:
        parts.append(
            f"The stiffness of {_listed(found.weak)} is weakly told, for want of a load. Its "
            "values replay well, but may all be off by one factor."
        )
    if limits := [f"{name} at least {effort:.3g}" for name, effort in found.unreached.items()]:
        parts.append(
            f"No limit was reached ({', '.join(limits)}), so those stay the URDF's, and their "
            "viscous friction holds the servo's `kd` too."
        )
    return " ".join(parts)


def uncertain(names: Sequence[str]) -> str:
    """Say that some unknowns' std is still large."""
    return (
        f"The uncertainty of {_listed(names)} is still large. Give it more data, or richer motion: "
        "other starting states, or a probe on the input."
    )


def not_unique(names: Sequence[str], in_dynamics: bool) -> str:
    """Say that several answers fit."""
    if in_dynamics:
        remedy = "Add a probe to the input, move every part, measure more, or fix one of them."
    else:
        remedy = (
            "The weights shown give the same policy where the agent was seen. Show it other "
            "states, or fix one weight in each uncoupled part of the cost."
        )
    return f"The data cannot tell {_listed(names)}: other values fit equally well. {remedy}"


def bounded(names: Sequence[str]) -> str:
    """Say that the data call for values past some bounds."""
    return (
        f"The data call for {_listed(names)} to lie past `bounds`, or for a weight under zero. The "
        "estimates are the best that are allowed, and their std does not cover that: widen the "
        "bounds, or look for a missing term or a delay."
    )


def misfit(what: str, share: float) -> str:
    """Say that no values of the "dynamics" or the "cost" explain the data."""
    return (
        f"The best fit of the {what} misses the data by {share:.1%} beyond noise, which is too "
        f"much for the estimates to be of use. {_MEND[what]}."
    )


def inconsistent(share: float, dynamics: float) -> str:
    """Say that the policy fits, but is not optimal. `dynamics` is their misfit, or 0 if exact."""
    start = (
        f"The policy is explained, but the fit of the cost misses its Bellman equation by "
        f"{share:.1%}, so the policy is optimal for no cost of this form."
    )
    if dynamics:
        return f"{start} The dynamics miss the data by {dynamics:.1%}. {_MEND['dynamics']}."
    return f"{start} {_MEND['cost']}."


def approximate(misfits: Mapping[str, float], uncertain: Sequence[str]) -> str:
    """Say that the form misses a little, and which unknowns that leaves with a wide std."""
    missed = " and ".join(f"the {what} by {share:.1%}" for what, share in misfits.items())
    wide = f" It is wide for {_listed(uncertain)}." if uncertain else ""
    return (
        f"The model misses {missed}. The estimates are the best of this form, and their std shows "
        f"how they vary from one stretch of the fitted motion to another.{wide}"
    )


def unproven(what: str, ratio: float) -> str:
    """Say that a fit does not carry over to data that it was not made from."""
    return (
        f"The fit of the {what} misses stretches that were left out of it by {ratio:.1f} times as "
        "much as the others. Let it move for longer, through the same kinds of motion again."
    )


def paper_misfit(what: str, share: float) -> str:
    """Say the same for the paper's method, which cannot tell noise from a wrong model."""
    return (
        f"The stack for the {what} is missed by {share:.1%}. The paper's method needs exact "
        "states and a correct model; the default method can tell which is at fault."
    )


def many_outliers(what: str, share: float) -> str:
    """Say that the fit only holds by rejecting much of the data."""
    return f"The fit of the {what} has to reject {share:.0%} of the data. {_MEND[what]}."


def undecided(what: str, finished: bool) -> str:
    """Say that a change may have begun."""
    outlook = "The data end too soon to tell." if finished else "More motion will tell."
    return (
        f"The latest data disagree with the learned {what}, which may have changed. The estimates "
        f"are those from before. {outlook}"
    )


def validation(name: str, unseen: float, fitted: float) -> str:
    """Say that the fit does not carry over to logs that it was not made from."""
    return (
        f"{_VALIDATED.format(name, unseen, fitted)} The estimates hold only for motion like the "
        "fitted one: fit both kinds together, or look for what differs between the logs."
    )


def unresolved(names: Sequence[str], step: float) -> str:
    """Say which unknowns the sample rate leaves open."""
    return (
        f"The data cannot tell {_listed(names)}: the state settles within one sample of "
        f"{step:.2g} s, so any shorter time constant fits as well. Sample faster, or leave that "
        "state out and write the input in its place."
    )


def disagreement(what: str) -> str:
    """Say that the latest data fit nothing."""
    return (
        f"The latest data fit neither the learned {what} nor any other of this form, and are being "
        f"left out; the estimates are those from before. {_MEND[what]}."
    )


def better_keys(keys: Mapping[str, object]) -> str:
    """Say that other settings of the agent explain the data much better."""
    if keys.get("type") == "pid":
        return (
            "The commands fit a PID much better, so the weights are not to be trusted. Write "
            "`type: pid` under `agent`, with its `loops`, and leave `cost` out."
        )
    lines = {key: f"{key}: {str(value).lower()}" for key, value in keys.items()}
    parts = [f"`{lines.pop('inputs_held')}`"] if "inputs_held" in lines else []
    parts += [f"`{', '.join(lines.values())}` under `agent`"] if lines else []
    return (
        f"The commands fit much better with {' and '.join(parts)}, so the weights are not to be "
        "trusted. Check how the controller is set up, and change the model to match."
    )


def negative(function: str) -> str:
    """Say that the learned cost or value function is negative."""
    return (
        f"The {function} that fits best is negative in places, so the agent is optimal for no "
        f"sensible cost of this form. {_MEND['cost']}."
    )


def _listed(names: Sequence[str]) -> str:
    shown = ", ".join(names[:8])
    return shown if len(names) <= 8 else f"{shown} and {len(names) - 8} more"


def flow(value: object) -> str:
    """Return YAML on one line."""
    if isinstance(value, Mapping):
        return f"{{{', '.join(f'{flow(k)}: {flow(v)}' for k, v in value.items())}}}"
    if isinstance(value, list):
        return f"[{', '.join(map(flow, value))}]"
    if isinstance(value, str) and _PLAIN.fullmatch(value) and not value.startswith("- "):
        return value
    return json.dumps(value, ensure_ascii=False)


REASONS: dict[str, str | Callable[..., str]] = {
    "at_rest": "The agent has not moved, and rest teaches nothing. Let it move, or push it.",
    "no_unknowns": "The model has no unknowns. η shows how well its dynamics fit.",
    "too_little": TOO_LITTLE,
    "no_optimal_samples": "No moving sample may teach the cost yet. Check `optimal_when`, "
    "`intended` and the input limits, or let the agent run for longer.",
    "no_rows": "The learned dynamics give no finite rates yet, so the cost cannot be learned. "
    "Excite the robot more, or give first guesses for its inertia.",
    "runs_away": "With every value that was tried, the equations blow up or give no number, as "
    "under the root of a negative one. Check their signs, and give better first guesses, or "
    "`bounds`.",
    "baseline": "The learned agent forecasts its own motion no better than no model at all, so it "
    "is not after this goal, or not by this cost. Check `goal`, `cost` and `optimal_when`.",
    "useless": "What the first finding names makes the estimates useless. Mend it, and run again.",
    "biased": "The model fits closely, but what the findings name may bias the estimates beyond "
    "their std.",
    "converged": CONVERGED,
    "approximate": approximate,
    "bounded": bounded,
    "better_keys": better_keys,
    "disagreement": disagreement,
    "inconsistent": inconsistent,
    "many_outliers": many_outliers,
    "misfit": misfit,
    "negative": negative,
    "not_unique": not_unique,
    "uncertain": uncertain,
    "undecided": undecided,
    "unproven": unproven,
    "unresolved": unresolved,
    "validation": validation,
}

HINTS = {
    "filter": "If it acts on an observer's estimate, as most do, add `filter: true` under `agent`, "
    "or 'filter: {offsets: [...]}' if that estimates offsets too. If it is a PID, write "
    "'type: pid'.",
}

_STRAY = 0.01  # of the data: noise alone gets under a tenth of this rejected
CAVEATS = {
    "assumed_period": "Its commands are hidden, so its `period` was taken to be the {:g} s between "
    "samples.",
    "design_is_plant": "The commands cannot tell the model that the controller was designed on, "
    "so it is taken to be the plant. If it was another, the weights are off.",
    "own_design": "The weights, the filter's gain `L_…` and `design_…` belong to the model that "
    "the controller was designed on. The other unknowns are the plant's.",
    "hidden_horizon": "Several horizons fit alike, each with other weights. If you know it, give "
    "`horizon` under `agent`.",
    "one_gain": "The weights hold if the agent is as stated: with other weights, another `period` "
    "or `integrator`, or `type: mpc` with a short horizon, could give such a gain too.",
    "one_plan": "A feedback controller with other weights could leave much the same log: they "
    "hold if it was solved once, as a whole. If it was solved again at each step, use `type: mpc`.",
    "other_period": "Commands come every {1:g} s, while `period` is {0:g}: the weights hold only "
    "if the controller was designed with that period.",
    "slow_commands": "Commands come only every {:.2g} s. If the controller was designed in "
    "discrete time, replace `value` by `agent`, with its type and period, or the weights will "
    "be off.",
    "untold_period": "The log does not tell the controller's `period`, so there are no margins. "
    "Give it under `agent`.",
    "unconfirmed_horizon": "Other values of `horizon` fit as well, and would move the weights by "
    "{:.0%}.",
}
