"""Plain objects shaped like ROS messages, and a sink that keeps what it is given."""

import json
from collections import Counter
from types import SimpleNamespace as Message

import numpy as np

from irl_ros.model import load_model

CART = """
states: [p, v]
inputs: [u]
unknowns: [d]
dynamics:
  - dot(p) = v
  - dot(v) = d*v + u
"""


def cart(folder, extra="", **topics):
    """Load a small model with the signals p, v and u, any more keys, and other topics."""
    topics = {"p": "js.position[a]", "v": "js.velocity[a]", "u": "cmd.data[0]", **topics}
    path = folder / "cart.yaml"
    path.write_text(f"{CART}{extra}\ntopics: {json.dumps(topics)}", encoding="utf-8")
    return load_model(path)


def header(time):
    sec, nanosec = divmod(round(time * 1e9), 10**9)
    return Message(stamp=Message(sec=sec, nanosec=nanosec))


def joint_state(time, **joints):
    """Each joint is given as (position, velocity, effort); fields left off the end are empty."""
    fields = [list(field) for field in zip(*joints.values(), strict=True)] + [[], [], []]
    return Message(
        header=header(time),
        name=list(joints),
        position=fields[0],
        velocity=fields[1],
        effort=fields[2],
    )


def array(*values, time=None):
    if time is None:
        return Message(data=list(values))
    return Message(header=header(time), data=list(values))


class Collector:
    """A sink that keeps everything."""

    def __init__(self, model):
        self.names = model.signals.names
        self.times, self.rows, self.fresh, self.breaks = [], [], [], []
        self.dropped = Counter()

    def add(self, time, values, fresh=True):
        self.times.append(time)
        self.rows.append(list(values))
        self.fresh.append(fresh)

    def add_many(self, times, values, fresh=None):
        self.times += times.tolist()
        self.rows += values.tolist()
        self.fresh += [True] * len(times) if fresh is None else fresh.tolist()

    def interrupt(self, reason, *, restart_t=False):
        self.breaks.append((len(self.times), reason))

    def count_dropped(self, reason, count=1):
        self.dropped[reason] += count

    def __getitem__(self, name):
        return np.array([row[self.names.index(name)] for row in self.rows])
