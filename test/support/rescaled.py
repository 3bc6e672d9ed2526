"""The same samples on another clock, and in other units."""

from functools import cache
from typing import NamedTuple

import numpy as np
from support import controllers, faults, rotor, runs
from support.model_files import write_yaml

from irl_ros import load_model


class Scales(NamedTuple):
    time: float = 1.0
    position: float = 1.0
    effort: float = 1.0


def _of_log(log):
    return log.keys, log.columns


def _of_case(case):
    noisy = case.noisy(0.003, ("p", "w", "u"))
    return case.keys, {"t": case.times} | noisy.signals


def _value():
    times, values = rotor.run(12.0, 0)
    columns = dict(zip(("p", "w", "u", "ref", "command"), values.T, strict=True))
    return rotor.KEYS, {"t": times} | columns


def _change():
    log = faults.joint(seconds=30.0)
    return _of_log(log.changed(u=lambda u: u * np.where(log.columns["t"] < 15, 1, 1.4)).noisy(0.01))


KINDS = {
    "dynamics": lambda: _of_log(faults.joint().noisy(0.01)),
    "value": _value,
    "lqr": lambda: _of_case(controllers.pendulum_lqr(0.02)),
    "mpc": lambda: _of_case(controllers.pendulum_mpc()),
    "delay": lambda: _of_log(faults.joint(delay=0.06).noisy(0.01)),
    "change": _change,
}


@cache
def _made(kind):
    return KINDS[kind]()


def prepared(folder, kind, scales):
    """Return the model, the times and the values."""
    keys, columns = _made(kind)
    time, position, effort = scales
    factors = {"p": position, "ref": position, "w": position / time, "u": effort, "command": effort}
    dynamics = [line.replace("sin(p)", f"sin(p/{position!r})") for line in keys["dynamics"]]
    keys = keys | {"dynamics": dynamics}
    if limits := keys.get("agent", {}).get("limits"):
        keys["agent"] = keys["agent"] | {"limits": {"u": [effort * end for end in limits["u"]]}}
    model = load_model(write_yaml(folder / "model.yaml", keys))
    values = [columns[name] * factors[name] for name in model.signals.names]
    return model, time * columns["t"], np.column_stack(values)


def learn(folder, kind, scales):
    return runs.learn(*prepared(folder, kind, scales))
