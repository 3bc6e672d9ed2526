"""Logs with faults of wiring, of range and of time, made as those of `faults` are."""

import numpy as np
from scipy.integrate import solve_ivp
from support.faults import arm, in_unit, joint


def signals_of(name):
    return name, f"{name}_velocity", f"{name}_effort"


def swapped(log, first, second):
    pairs = [*zip(first, second, strict=True), *zip(second, first, strict=True)]
    return log.mixed(**{a: lambda c, b=b: c[b] for a, b in pairs})


def coupled(log, names, others, factor):
    pairs = zip(names, others, strict=True)
    return log.mixed(**{a: lambda c, a=a, b=b: c[a] + factor * c[b] for a, b in pairs})


def late(log, names, samples):
    """Stamp some signals so many samples late."""
    columns = {n: v[:-samples] if n in names else v[samples:] for n, v in log.columns.items()}
    return log._replace(columns=columns)


def asked_for_more(log, limit):
    """Hold the pendulum's torque within a limit, and log the command that asked for more."""
    t, truth = log.columns["t"], log.truth

    def rate(time, x):
        u = np.clip(np.interp(time, t, log.columns["u"]), -limit, limit)
        return x[1], (u - truth["b"] * x[1] - truth["mgl"] * np.sin(x[0])) / truth["J"]

    p, w = solve_ivp(rate, t[[0, -1]], [0, 0], t_eval=t, max_step=0.01).y
    return log._replace(columns=log.columns | {"p": p, "w": w})


def crank(seed, size):
    """A pendulum that goes round and round, and whose position wraps within a range."""
    log = joint(seed, seconds=20.0)
    c, truth = log.columns, log.truth
    p = c["p"] + 1.5 * c["t"]
    u = c["u"] + truth["b"] * 1.5 + truth["mgl"] * (np.sin(p) - np.sin(c["p"]))
    turned = log._replace(columns=c | {"p": p, "w": c["w"] + 1.5, "u": u}).noisy(0.001, seed)
    return turned.changed(p=lambda p: (p + size / 2) % size - size / 2)


def lossy(seed, share):
    log = arm(seed)
    return log.mixed(
        lift_effort=lambda c: (
            c["lift_effort"] / (1 - share * np.sign(c["lift_effort"] * c["lift_velocity"]))
        )
    )


LIFT, BEND, PAN = map(signals_of, ("lift", "bend", "pan"))
FAULTS = {
    "swapped efforts": (
        *("signals_swapped", "pan_effort"),
        lambda s: swapped(arm(s), PAN[2:], BEND[2:]),
    ),
    "swapped joints": ("signals_swapped", "lift", lambda s: swapped(arm(s), LIFT, BEND)),
    "a reversed joint": ("joint_reversed", "bend", lambda s: arm(s).changed(**in_unit(-1, BEND))),
    "coupled angles": (
        *("joints_coupled", "bend"),
        lambda s: coupled(arm(s), BEND[:2], LIFT[:2], -0.4),
    ),
    "coupled efforts": (
        *("joints_coupled", "pan_effort"),
        lambda s: coupled(arm(s), PAN[2:], LIFT[2:], 0.25),
    ),
    "a zero": ("encoder_zero", "lift", lambda s: arm(s).changed(lift=lambda q: q - 0.14)),
    "a lone joint's zero": ("encoder_zero", "p", lambda s: joint(s).changed(p=lambda p: p + 0.3)),
    "a ratio": ("gear_ratio", "lift", lambda s: arm(s).changed(**in_unit(1.25, LIFT[:2]))),
    "a late joint": ("signal_delay", "bend", lambda s: late(arm(s), BEND, 4)),
    "a late encoder": ("signal_delay", "lift", lambda s: late(arm(s), LIFT[:2], 3)),
    "another clock": ("input_delay", "u", lambda s: joint(s, seconds=24.0, delay=2.13)),
    "a limit": ("input_clipped", "u", lambda s: asked_for_more(joint(s), 1.2)),
    "a lossy gear": ("missing_term", "lift", lambda s: lossy(s, 0.15)),
    "a sagging drive": (
        *("drift", "u"),
        lambda s: joint(s, 24.0).mixed(u=lambda c: c["u"] / (1 - 0.01 * c["t"])),
    ),
    "a creeping zero": (
        *("drift", "bend"),
        lambda s: arm(s, 20.0).mixed(bend_effort=lambda c: c["bend_effort"] - 0.02 * c["t"]),
    ),
}


def warming(seed):
    """Friction that falls from 0.54 to 0.34."""
    log = joint(seed, seconds=30.0)
    return log.mixed(u=lambda c: c["u"] + 0.2 * np.exp(-c["t"] / 8) * c["w"])


def loaded_by_turns(seed, spell):
    """A weight of 2.6 or 3.4."""
    log = joint(seed, seconds=36.0)
    return log.mixed(u=lambda c: c["u"] + 0.8 * (c["t"] // spell % 2) * np.sin(c["p"]))


def on_a_fast_clock(seed, rate):
    """The torque's delay grows from nothing, by `rate` of the time."""
    log = joint(seed, seconds=30.0)
    return log.mixed(u=lambda c: np.interp(c["t"] * (1 + rate), c["t"], c["u"]))
