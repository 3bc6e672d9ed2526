"""The sentences that go with each status: why, and what to do next."""

from collections.abc import Mapping, Sequence

WAITING = "No usable sample yet. Check the model's topics or columns, and the dropped samples."
AT_REST = "The agent has not moved, and rest teaches nothing. Let it move, or push it."
TOO_LITTLE = "Too little data so far. Let the agent move for longer."
NO_OPTIMAL_SAMPLES = (
    "No moving sample may teach the cost yet. Check `optimal_when`, `intended` and the input "
    "limits, or let the agent run for longer."
)
NO_ROWS = (
    "The learned dynamics give no finite rates yet, so the cost cannot be learned. Excite the "
    "robot more, or give first guesses for its inertia."
)
NO_UNKNOWNS = "The model has no unknowns. η shows how well its dynamics fit."
HIDDEN_HORIZON = (
    "Several horizons fit alike, each with other weights. If you know it, give `horizon` under "
    "`agent`."
)
ONE_GAIN = (
    "The weights hold if the agent is as stated: with other weights, another `period` or "
    "`integrator`, or `type: mpc` with a short horizon, could give such a gain too."
)
ONE_PLAN = (
    "A feedback controller with other weights could leave much the same log: they hold if it was "
    "solved once, as a whole. If it was solved again at each step, use `type: mpc`."
)
USELESS = "What the first finding names makes the estimates useless. Mend it, and run again."
BIASED = (
    "The model fits closely, but what the findings name may bias the estimates beyond their std."
)
FINDINGS = "See the findings too."
CONVERGED = "The estimates can be trusted to within their std."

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


def uncertain(names: Sequence[str]) -> str:
    """Say that some unknowns' std is still large."""
    return (
        f"The uncertainty of {_listed(names)} is still large. Give it more data, or richer motion: "
        "other starting states, or a probe on the input."
    )


def not_unique(names: Sequence[str], in_dynamics: bool) -> str:
    """Say that several answers fit."""
    if in_dynamics:
        remedy = "Add a probe to the input and move every joint, or fix one of them in the model."
    else:
        remedy = (
            "The weights shown give the same policy where the agent was seen. Show it other "
            "states, or fix one weight in each uncoupled part of the cost."
        )
    return f"The data cannot tell {_listed(names)}: other values fit equally well. {remedy}"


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


def approximate(misfits: Mapping[str, float], doubtful: Sequence[str]) -> str:
    """Say that the form misses a little, and which unknowns that leaves with a wide std."""
    missed = " and ".join(f"the {what} by {share:.1%}" for what, share in misfits.items())
    wide = f" It is wide for {_listed(doubtful)}." if doubtful else ""
    return (
        f"The model misses {missed}, and predicts unseen motion about as well. The "
        "estimates are the best of this form, and their std shows how they vary from one stretch "
        f"of motion to another.{wide}"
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


def doubt(what: str) -> str:
    """Say that a change may have begun."""
    return (
        f"The latest data disagree with the learned {what}, which may have changed. The estimates "
        "are those from before. A few more seconds of motion will tell."
    )


def disagreement(what: str) -> str:
    """Say that the latest data fit nothing."""
    return (
        f"The latest data fit neither the learned {what} nor any other of this form, and are being "
        f"left out; the estimates are those from before. {_MEND[what]}."
    )


def better_keys(keys: Mapping[str, object]) -> str:
    """Say that other settings of the agent explain the data much better."""
    lines = {key: f"{key}: {str(value).lower()}" for key, value in keys.items()}
    parts = [f"`{lines.pop('inputs_held')}`"] if "inputs_held" in lines else []
    parts += [f"`{', '.join(lines.values())}` under `agent`"] if lines else []
    return (
        f"The commands fit much better with {' and '.join(parts)}, so the weights are not to be "
        "trusted. Check how the controller is set up, and change the model to match."
    )


def other_period(stated: float, seen: float) -> str:
    """Say that commands do not come at the period of the design."""
    return (
        f"Commands come every {seen:g} s, while `period` is {stated:g}: the weights hold only if "
        "the controller was designed with that period."
    )


def unconfirmed_horizon(share: float) -> str:
    """Say that the data do not bear out a horizon that was given."""
    return f"Other values of `horizon` fit as well, and would move the weights by {share:.0%}."


def slow_commands(period: float) -> str:
    """Say that an agent taken to act in continuous time does not."""
    return (
        f"Commands come only every {period:.2g} s. If the controller was designed in discrete "
        "time, replace `value` by `agent`, with its type and period, or the weights will be off."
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
